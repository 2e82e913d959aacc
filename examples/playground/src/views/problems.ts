import { fileName } from "../names.js";
import type { Problem } from "../protocol.js";
import { byId, html } from "./dom.js";

export class Problems {
  readonly #region = byId("problems", HTMLElement);

  constructor(private readonly base: string) {
    addEventListener("keydown", ({ key }) => key === "Escape" && this.clear());
  }

  add({ location, kind, message }: Problem, consequence: string): void {
    const subject = location === null ? "The process" : fileName(location);
    const dismiss = html("button", { type: "button" }, "Dismiss");
    const card = html(
      "div",
      { class: "problem" },
      html("h2", {}, `${subject} failed `, html("code", {}, kind)),
      html("pre", { tabindex: 0 }, message.replaceAll(this.base, "")),
      html("p", {}, consequence),
      dismiss,
    );
    dismiss.addEventListener("click", () => card.remove());
    this.#region.append(card);
    card.scrollIntoView({ block: "nearest" });
  }

  clear(): void {
    this.#region.replaceChildren();
  }
}
