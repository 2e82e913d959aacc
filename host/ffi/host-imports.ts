import type { HostFunctionName, HostValueName } from "../core/protocol.js";
import type { Instance, WasmFunction } from "../runtime/instance.js";
import { DlError } from "../support/errors.js";
import { spell } from "../wasm/signature.js";
import { processHeap } from "./callback.js";
import { heapFor } from "./heap.js";
import { type Implemented, implement, needOf } from "./implement.js";
import { prototypeOf } from "./layout.js";
import type { CallParts } from "./parts.js";
import type { Prototype } from "./shapes.js";
import { entryOf, type HostFunction, maySuspend, plainEntry } from "./waiting.js";

/** The `imports` option, in the order in which the core is told of it. */
export class HostImports {
  readonly functionNames: HostFunctionName[] = [];
  readonly valueNames: HostValueName[] = [];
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
          this.valueNames.push({ module, name });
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
      : `?${target.raw?.type ?? `${"i".repeat(target.length)}>i`}`;
    this.functionNames.push({ name, type });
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
    if (known) return known;
    const heap = heapFor(this.thread, processHeap(this.thread), importer, prototype, prototype.parameters);
    const made = implement(prototype, target, heap);
    if (importer) importer.cleanUps.push(made.release);
    else this.#shared.set(target, made);
    return made;
  }

  #callable(name: string, target: HostFunction, type: string, importer: Instance | null): unknown {
    const { calls } = this.thread;
    const { signature, raw } = target;
    if (raw) return raw.value;
    const prototype = signature && prototypeOf(signature, name);
    const own = prototype?.type ?? type;
    if (own !== type)
      throw new DlError(
        "MISMATCH",
        `it expects ${name} to be ${spell(type)}, but the host's is ${spell(own)}`,
      );
    if (!prototype) return plainEntry(calls, type, name, target);
    // Made at the first call, because an ordinary module's own allocator exists only after instantiation.
    let made: Implemented | undefined;
    return entryOf(calls, type, maySuspend(target, needOf(prototype)), (args, canWait) => {
      made ??= this.#implement(prototype, target, importer);
      return made.call(args, canWait);
    });
  }
}
