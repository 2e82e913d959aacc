import type { Instance, WasmFunction } from "../runtime/instance.js";
import { DlError } from "../support/errors.js";
import { spell } from "../wasm/signature.js";
import { heapFor } from "./heap.js";
import { type Implemented, implement } from "./implement.js";
import { type Prototype, prototypeOf } from "./layout.js";
import type { CallParts } from "./parts.js";
import type { Signature } from "./types.js";

/** An entry of `imports`, with what `hostFunction` or a worker has attached to it. */
export interface HostFunction extends WasmFunction {
  signature?: Signature;
  /** A form of the function that returns a promise, for use where the caller can be suspended. */
  waiting?: WasmFunction;
}

/** The `imports` option, in the order in which the core is told of it. */
export class HostImports {
  readonly functionNames: string[] = [];
  readonly valueNames: string[] = [];
  readonly #functions: [name: string, target: HostFunction][] = [];
  readonly #values: [name: string, value: unknown][] = [];
  /**
   * Wrappers for callers that do not import the function: the host, and code that calls through a table slot.
   */
  readonly #shared = new Map<WasmFunction, Implemented>();

  constructor(private readonly thread: CallParts) {
    for (const [module, entries] of Object.entries(thread.services.imports)) {
      for (const [name, value] of Object.entries(entries ?? {})) {
        if (module === "env" && typeof value === "function") this.#addFunction(name, value as HostFunction);
        else {
          this.valueNames.push(`${module}\0${name}`);
          this.#values.push([`${module}.${name}`, value]);
        }
      }
    }
  }

  /**
   * A function without a signature gets a guessed type, used only if its address is taken and nothing imports
   * it.
   */
  #addFunction(name: string, target: HostFunction): void {
    const type = target.signature
      ? prototypeOf(target.signature, name).type
      : `?${"i".repeat(target.length)}>i`;
    this.functionNames.push(`${type} ${name}`);
    this.#functions.push([name, target]);
  }

  function(index: number, type: string, importer: Instance | null): unknown {
    return this.#callable(...this.#functions[index], type, importer);
  }

  value(index: number, type: string, importer: Instance | null): unknown {
    const [name, value] = this.#values[index];
    return type && typeof value === "function"
      ? this.#callable(name, value as HostFunction, type, importer)
      : value;
  }

  #implement(prototype: Prototype, target: WasmFunction, importer: Instance | null): Implemented {
    const known = !importer && this.#shared.get(target);
    const made =
      known || implement(prototype, target, heapFor(this.thread, importer, prototype, prototype.parameters));
    if (importer) importer.cleanUps.push(made.release);
    else this.#shared.set(target, made);
    return made;
  }

  #callable(name: string, target: HostFunction, type: string, importer: Instance | null): unknown {
    const { thread } = this;
    const { signature, waiting } = target;
    const prototype = signature && prototypeOf(signature, name);
    const own = prototype?.type ?? type;
    if (own !== type)
      throw new DlError(
        "MISMATCH",
        `it expects ${name} to be ${spell(type)}, but the host's is ${spell(own)}`,
      );
    const convert = (raw: WasmFunction): WasmFunction => {
      if (!prototype) return raw;
      // Made at the first call, because an ordinary module's own allocator exists only after instantiation.
      let made: Implemented | undefined;
      return (...args) => {
        made ??= this.#implement(prototype, raw, importer);
        return made.call(...args);
      };
    };
    const now = convert(target);
    if (!waiting && !signature?.async) return thread.calls.callout(now);
    const later = waiting ? convert(waiting) : now;
    return thread.calls.waitingCallout(type, (canWait, ...args: unknown[]) => {
      if (canWait) return later(...args);
      if (waiting) return now(...args);
      throw new DlError(
        "WOULD_BLOCK",
        `${name} is async: it needs JSPI, and run() or a function bound with \`async: true\``,
      );
    });
  }
}
