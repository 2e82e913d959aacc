import type { TraceEvent } from "../api/options.js";
import { printable } from "../support/errors.js";
import type { Services } from "./services.js";

/** Holds the core's events until it is safe to run the caller's code, which may use the linker. */
export class Tracer {
  #queue: [event: TraceEvent, print: boolean][] = [];

  constructor(private readonly services: Services) {}

  add(event: TraceEvent, print: boolean): void {
    this.#queue.push([event, print]);
  }

  flush(): void {
    if (this.#queue.length === 0) return;
    for (const [event, print] of this.#queue.splice(0)) {
      try {
        if (print)
          this.services.write(
            2,
            new TextEncoder().encode(printable(`rtld: ${event.type} ${event.message}\n`)),
          );
        this.services.trace?.(event);
      } catch (error) {
        // Watching a load must not change it.
        console.error("wasm-rtld: the trace callback threw", error);
      }
    }
  }
}
