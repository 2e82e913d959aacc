// The lines of `run --trace-calls`. A call is shown as it starts, so that one which never returns is seen. If nothing
// else is written before it returns, its result goes on the same line.

import type { WasmFunction } from "../runtime/instance.js";
import type { Thread } from "../runtime/thread.js";
import { behindTrap } from "../runtime/trap.js";
import { ExitError } from "../support/errors.js";
import type { Label } from "./counts.js";

/** Deep recursion is indented no further, so that the output grows only with the number of calls. */
const DEEPEST = 32;

export class CallTrace {
  readonly #write: (text: string) => void;
  /** With threads, lines say whose they are, and are written whole, since another's may come between. */
  readonly #hasThreads: boolean;
  #depth = 0;
  /** Whether the latest call's line is waiting for its result. */
  #isOpen = false;

  /** `services` are those that the thread is about to be made with. */
  constructor(
    private readonly self: () => Pick<Thread, "id" | "services">,
    settings: Thread["settings"],
    services: Thread["services"],
  ) {
    const { write } = services;
    const encoder = new TextEncoder();
    this.#hasThreads = settings.threads;
    this.#write = (text) => void (settings.threads ? self().services.write : write)(2, encoder.encode(text));
    services.write = (fd, bytes) => {
      this.#endLine();
      return write(fd, bytes);
    };
  }

  wrap([from, to, name]: Label, target: WasmFunction): WasmFunction {
    // A C++ name has the types of its parameters, and the arguments follow those.
    const callee = name.includes("(") ? `${name} ` : name;
    const prefix = this.#hasThreads ? `[${this.self().id}] ` : "";
    return (...args) => {
      const indent = prefix + "  ".repeat(Math.min(this.#depth, DEEPEST));
      const call = `${to}: ${callee}(${args.map(show).join(", ")})`;
      this.#endLine();
      this.#isOpen = !this.#hasThreads;
      this.#write(`${indent}${from} -> ${call}${this.#isOpen ? "" : "\n"}`);
      this.#depth++;
      let outcome = "";
      try {
        const result = target(...args);
        if (result !== undefined) outcome = ` = ${[result].flat().map(show).join(", ")}`;
        return result;
      } catch (error) {
        outcome = ` ${endOf(error)}`;
        throw error;
      } finally {
        this.#depth--;
        this.#write(`${this.#isOpen ? "" : `${indent}${from} <- ${call}`}${outcome}\n`);
        this.#isOpen = false;
      }
    };
  }

  #endLine(): void {
    if (this.#isOpen) this.#write("\n");
    this.#isOpen = false;
  }
}

function show(value: unknown): string {
  if (Object.is(value, -0)) return "-0";
  return typeof value === "number" || typeof value === "bigint" || value === null
    ? `${value}`
    : "<reference>";
}

function endOf(error: unknown): string {
  if (behindTrap(error) instanceof ExitError) return "exited";
  return error instanceof WebAssembly.Exception ? "unwound" : "trapped";
}
