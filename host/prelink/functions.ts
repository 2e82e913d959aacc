// Typed functions and callbacks in a prelinked process. The conversions are the linker's own, in host/ffi/.

import { type Binding, converting } from "../ffi/call.js";
import { stringsOf } from "../ffi/heap.js";
import { checkImplementation } from "../ffi/host-function.js";
import { implement } from "../ffi/implement.js";
import type { CallHeap } from "../ffi/load.js";
import { isNumeric, numeric } from "../ffi/quick.js";
import type { Prototype } from "../ffi/shapes.js";
import type { Callback } from "../ffi/types.js";
import type { WasmFunction } from "../runtime/instance.js";
import { Keeper } from "../runtime/keeper.js";
import { disposable } from "../support/disposal.js";
import { DlError } from "../support/errors.js";
import { Kind, SectionId } from "../wasm/codes.js";
import { join, section } from "../wasm/encode.js";
import { HEADER } from "../wasm/header.js";
import { functionType, spell } from "../wasm/signature.js";
import type { Heir, Process } from "./process.js";

/** As in the core, a disposed callback's slot is reused only after this many more, so that a stale pointer traps. */
export const MOST_RETIRED = 1024;

const wrappers: Record<string, WebAssembly.Module> = {};

/**
 * Makes a function fit for a table, as `Glue.wrap` does with more code: a module imports it and exports it again.
 * The engine refuses a wasm function of another type.
 */
function wrap(type: string, target: unknown): WasmFunction {
  // All names are empty, and each section has one entry.
  wrappers[type] ??= new WebAssembly.Module(
    join(
      HEADER,
      section(SectionId.Type, 1, functionType(type)),
      section(SectionId.Import, 1, 0, 0, Kind.Function, 0),
      section(SectionId.Export, 1, 0, Kind.Function, 0),
    ),
  );
  return new WebAssembly.Instance(wrappers[type], { "": { "": target as never } }).exports[
    ""
  ] as WasmFunction;
}

/** `takeOver` fetches the linker, which alone can suspend a call. */
export function createFunctions(process: Process, takeOver: () => Promise<unknown>) {
  const { plan, table, calls, callbacks, owner } = process;
  const retired: number[] = [];

  const heap: CallHeap = {
    ...stringsOf(process.space),
    ...process.arena,
    scratch: { next: plan.stack[0], end: plan.stack[1] },
    keeper: new Keeper(process),
    putString: null,
    putFunction: callback,
    getFunction: pointer,
  };

  function callback(prototype: Prototype, target: WasmFunction): Callback {
    checkImplementation(prototype, target);
    const address = retired.length > MOST_RETIRED ? (retired.shift() as number) : table.grow(1);
    table.set(address, wrap(prototype.type, entryAt(address)));
    const made = { prototype, target, ...implement(prototype, target, heap) };
    callbacks.set(address, made);
    const dispose = () => {
      if (callbacks.get(address) !== made) return;
      callbacks.delete(address);
      retired.push(address);
      made.release();
    };
    return { address, dispose, ...disposable(dispose) };
  }

  /** A slot's entry stays in the table after its callback has gone, so it must not keep the function alive. */
  const entryAt = (slot: number) =>
    calls.callout((...args: unknown[]) => {
      const found = callbacks.get(slot);
      if (found) return found.call(args, false);
      throw new WebAssembly.RuntimeError(`the callback at ${slot} has been disposed of`);
    });

  /** The function of a name, if its type fits. */
  function find(name: string, ...types: string[]): WasmFunction | DlError {
    const key = Object.hasOwn(plan.symbols, name) ? name : process.added.mangled?.(name);
    if (!key) return new DlError("UNRESOLVED", `undefined symbol ${name}`);
    const symbol = plan.symbols[key];
    if (types.includes(symbol[2])) return process.function(symbol);
    const difference = `the signature says ${spell(types[0])}, but it is ${spell(symbol[2])}`;
    return new DlError("MISMATCH", `mismatched symbol ${name}: ${difference}`);
  }

  /** `inherited` gives the function that is called instead, once the linker has taken over. */
  function typed(
    prototype: Prototype,
    target: WasmFunction,
    inherited: (heir: Heir) => WasmFunction | DlError,
  ): WasmFunction {
    const { name, signature } = prototype;
    if (signature.allocator) throw new DlError("UNSUPPORTED", `${name}: allocator needs plugin.linker()`);
    const free = signature.free ? find(signature.free, "i>", "i>i") : null;
    if (free instanceof DlError) throw new DlError(free.code, `${name}: free: ${free.message}`);
    let next: WasmFunction | DlError;
    const successor = () => {
      if (typeof next !== "function") next = inherited(process.heir as Heir);
      return next;
    };
    const binding: Binding<Process> = {
      thread: process,
      prototype,
      target,
      owner,
      heap,
      free,
      successor,
      isAlwaysChecked: false,
    };
    const general = converting(binding);
    if (!signature.async) return isNumeric(prototype) ? numeric(binding, general) : general;
    return async (...args) => {
      if (owner.live) await takeOver();
      const found = successor();
      if (found instanceof DlError) throw found;
      return found(...args);
    };
  }

  /** C leaves pointers that nobody uses uninitialised, so a bad one is reported only if it is called. */
  function pointer(prototype: Prototype, address: number): WasmFunction {
    const { name, type } = prototype;
    let target = address < table.length && table.get(address);
    try {
      wrap(type, target);
    } catch {
      const code = target ? "MISMATCH" : "BAD_HANDLE";
      target = () => {
        throw new DlError(
          code,
          `${name}: the function pointer ${address} leads to no function ${spell(type)}`,
        );
      };
    }
    const inherited = (heir: Heir) => heir.pointer(prototype, address);
    return Object.assign(typed(prototype, target, inherited), { address });
  }

  function bound(prototype: Prototype): WasmFunction | DlError {
    const target = find(prototype.name, prototype.type);
    return target instanceof DlError ? target : typed(prototype, target, (heir) => heir.bound(prototype));
  }

  return { heap, callback, bound };
}
