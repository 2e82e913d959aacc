import type { LogLine } from "../protocol.js";
import { byId, html } from "./dom.js";

const KEPT_LINES = 1000;

export class Trace {
  readonly #scroller = byId("trace", HTMLElement);
  readonly #pending: LogLine[] = [];

  constructor(private readonly base: string) {
    byId("show-bindings", HTMLInputElement).addEventListener("change", () => this.#follow());
    // The panel's height follows that of the others, and shrinking must not look like scrolling away.
    new ResizeObserver(() => this.#follow()).observe(this.#scroller);
  }

  /** Lines come in bursts, and each burst is laid out once. */
  add(line: LogLine): void {
    if (this.#pending.push(line) === 1) setTimeout(() => this.#flush());
  }

  #flush(): void {
    const scroller = this.#scroller;
    const wasAtEnd = scroller.scrollHeight - scroller.scrollTop - scroller.clientHeight < 24;
    for (const { type, message } of this.#pending.splice(0)) {
      const text = message.replaceAll(this.base, "");
      scroller.append(html("p", { "data-type": type }, html("b", {}, `${type} `), html("span", {}, text)));
    }
    while (scroller.childElementCount > KEPT_LINES) scroller.firstElementChild?.remove();
    if (wasAtEnd) this.#follow();
  }

  #follow(): void {
    this.#scroller.scrollTop = this.#scroller.scrollHeight;
  }
}
