// Adds stack checks to a running process. Code cannot be changed once it is compiled, so each instance gets a
// twin that has checks and shares its state, and every way to reach the old functions is led to the new ones.
// A call that is under way goes on in the old code, on the thread's own stack, where that is safe.

import { FUNCTIONS_EXPORT, STACK_EXPORT } from "../../abi/protocol.js";
import { DlError } from "../support/errors.js";
import { type Steps, wait } from "../support/steps.js";
import { SectionId } from "../wasm/codes.js";
import { WasmFile } from "../wasm/file.js";
import type { Hooks } from "./hooks.js";
import { functionsOf, type Instance, type WasmFunction } from "./instance.js";
import type { Instances } from "./instances.js";
import type { Metering } from "./metering.js";
import { isTooLargeToBlock, type Modules } from "./modules.js";
import { twinOf } from "./rewrites/twin.js";

interface Parts {
  instances: Instances;
  modules: Modules;
  meter: Metering | null;
  hooks(): Hooks;
  /** From each old function to its twin. */
  twins: WeakMap<WasmFunction, WasmFunction>;
  stackPointer: WebAssembly.Global;
  limit(): number;
}

export function* makeTwins(parts: Parts): Steps<void> {
  const { instances, twins } = parts;
  try {
    // These are in the order in which they were made, so the functions that one imports have their twins.
    for (const instance of instances.byId.values())
      if (instance.unchecked && instance.live) yield* makeTwin(parts, instance);
  } finally {
    const tables = [instances.table, ...[...instances.byId.values()].map(({ stubs }) => stubs?.table)];
    for (const table of tables)
      for (let slot = 0; table && slot < table.length; slot++) {
        const twin = twins.get(table.get(slot));
        if (twin) table.set(slot, twin);
      }
  }
}

function* makeTwin(
  { instances, modules, meter, hooks, twins, stackPointer, limit }: Parts,
  instance: Instance,
): Steps<void> {
  const { imports, firstSlot, slots } = instance.makings;
  const { code } = instance;
  const source = code && modules.sources.get(code.module);
  if (!source) throw refusal(instance, "its code has not been kept");
  const file = new WasmFile(source.bytes);
  const hasTable = FUNCTIONS_EXPORT in instance.exports;
  if (file.count(SectionId.Table) > Number(hasTable)) throw refusal(instance, "it has a table of its own");
  const pointer = imports.indexOf(stackPointer);
  const { edits, variables } = twinOf(source.bytes, pointer);
  const { bytes, offsets: moved } = modules.rewriteTwin(edits[edits.length - 1].bytes, code.file);
  const module = yield* nowOrLater(
    () => new WebAssembly.Module(bytes),
    () => WebAssembly.compile(bytes),
  );
  if (!instance.live) return;

  const values = imports.map((value) => twins.get(value as WasmFunction) ?? value);
  const all = { "": [...values, ...variables.map((name) => instance.exports[name])] } as never;
  const entries = () => Array.from({ length: slots }, (_, slot) => instances.find(firstSlot + slot));
  const oldEntries = entries();
  // The twin puts its own functions in the object's slots.
  const { exports } = yield* nowOrLater(
    () => new WebAssembly.Instance(module, all),
    () => WebAssembly.instantiate(module, all),
  );
  const link = (old: WasmFunction | null, twin: WasmFunction | null) => old && twin && twins.set(old, twin);
  for (const [slot, twin] of entries().entries()) {
    // A wasm function's name is its index. If they differ, the slot had been given to another function.
    if (oldEntries[slot]?.name === twin?.name) link(oldEntries[slot], twin);
    else instances.table.set(firstSlot + slot, oldEntries[slot]);
  }
  const functions = functionsOf(exports);
  const count = hasTable ? (functions as WebAssembly.Table).length : file.exports.length;
  for (let ordinal = 0; ordinal < count; ordinal++) link(instance.function(ordinal), functions.get(ordinal));

  if (hasTable) instance.exports = { ...instance.exports, [FUNCTIONS_EXPORT]: exports[FUNCTIONS_EXPORT] };
  instance.functions = functions;
  meter?.adopt(instance, exports);
  hooks().heapCheck?.adopt(instance, exports);
  instance.stackLimit = exports[STACK_EXPORT] as WebAssembly.Global | undefined;
  if (instance.stackLimit) instance.stackLimit.value = limit();
  instance.twin = { ...source, module, offsets: [...edits.map(({ offsets }) => offsets), ...moved] };
  instance.unchecked = false;
}

/** A page's main thread refuses to compile or instantiate a large module at once. */
function* nowOrLater<T>(now: () => T, later: () => Promise<T>): Steps<T> {
  try {
    return now();
  } catch (error) {
    if (!isTooLargeToBlock(error)) throw error;
    return yield* wait(later());
  }
}

function refusal({ path }: Instance, reason: string): DlError {
  return new DlError(
    "UNSUPPORTED",
    `calls cannot overlap, because ${path} cannot be given stack checks: ${reason}\n  fix: await each call before the next`,
  );
}
