import { DlError } from "../errors.js";
import type { Instance, WasmFunction } from "../runtime/instance.js";
import type { Thread } from "../runtime/thread.js";
import { expect } from "../support/checks.js";
import { heapFor } from "./heap.js";
import { implement } from "./marshal.js";
import { type Implementation, type Signature, spell, wasmTypeOf } from "./signature.js";

/** An entry of `imports`, with what `hostFunction` or a worker has attached to it. */
export interface HostFunction extends WasmFunction {
  signature?: Signature;
  /** Gives a promise, for use where the caller can be suspended. */
  waiting?: WasmFunction;
}

/**
 * Gives a function of `imports` a signature, so that it takes and returns strings and the like,
 * and its wasm type is checked. In a sandbox, this is the only way to be passed a string.
 */
export function hostFunction<const S extends Signature>(
  signature: S,
  target: Implementation<S>,
): (...args: never[]) => unknown {
  wasmTypeOf(signature, "a host function");
  expect(typeof target === "function", "hostFunction's second argument", "a function");
  return Object.assign((...args: unknown[]) => (target as WasmFunction)(...args), { signature });
}

/** The `imports` option, in the order in which the core is told of it. */
export class HostImports {
  readonly functionNames: string[] = [];
  readonly valueNames: string[] = [];
  readonly #functions: [name: string, target: HostFunction][] = [];
  readonly #values: [name: string, value: unknown][] = [];

  constructor(private readonly thread: Thread) {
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

  /** The type of a plain function is a guess, which counts only if it has an address and no importer. */
  #addFunction(name: string, target: HostFunction): void {
    const type = target.signature ? wasmTypeOf(target.signature, name) : `?${"i".repeat(target.length)}>i`;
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

  #callable(name: string, target: HostFunction, type: string, importer: Instance | null): unknown {
    const { thread } = this;
    const { signature, waiting } = target;
    const own = signature ? wasmTypeOf(signature, name) : type;
    if (own !== type)
      throw new DlError(
        "MISMATCH",
        `it expects ${name} to be ${spell(type)}, but the host's is ${spell(own)}`,
      );
    const convert = (raw: WasmFunction): WasmFunction => {
      if (!signature) return raw;
      // Made at the first call, when an isolated importer's own allocator is there to be asked.
      let call: WasmFunction | undefined;
      return (...args) => {
        call ??= implement(
          signature,
          raw,
          heapFor(thread, importer, signature, name, signature.parameters),
        ).call;
        return call(...args);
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
