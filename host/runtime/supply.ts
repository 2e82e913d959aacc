// Makes the value that the core has chosen for an import, a slot or a stub.

import { Supply } from "../../abi/protocol.js";
import { DlError } from "../errors.js";
import { builtin } from "../providers/registry.js";
import type { Instance, WasmFunction } from "./instance.js";
import type { Script } from "./script.js";
import { Space } from "./space.js";
import type { Thread } from "./thread.js";

/** Reads one supply. `importer` is null for a slot. A stub gives only its type: `Stubs` makes them together. */
export function supply(thread: Thread, script: Script, importer: Instance | null): unknown {
  const kind: Supply = script.word();
  const first = script.word();
  const second = script.word();
  if (kind === Supply.Constant) return first;
  if (kind === Supply.Export) return thread.instance(first).function(second);
  return supplyOther(thread, kind, first, second, script.strings, importer);
}

/** Only a wasm function can go in a table. */
export function supplyForTable(thread: Thread, script: Script): WasmFunction {
  if (script.peek() === Supply.Export) return supply(thread, script, null) as WasmFunction;
  const [kind, first, second] = [script.word(), script.word(), script.word()];
  const target = supplyOther(thread, kind, first, second, script.strings, null) as WasmFunction;
  return target === thread.core.exports.exitHook ? target : thread.glue.wrap(script.strings[second], target);
}

function supplyOther(
  thread: Thread,
  kind: Supply,
  first: number,
  second: number,
  strings: string[],
  importer: Instance | null,
): unknown {
  const type = strings[second];
  switch (kind) {
    case Supply.Variable:
      return new WebAssembly.Global({ value: "i32", mutable: true }, first);
    case Supply.Memory:
      return thread.space.memory;
    case Supply.Table:
      return (importer && thread.lender?.lend(importer.id)) ?? thread.table;
    case Supply.StackPointer:
      return thread.calls.stackPointer;
    case Supply.OwnMemory:
      return ownMemory(importer as Instance, first, second | 0);
    case Supply.OwnTable:
      return new WebAssembly.Table({ element: "anyfunc", initial: first, maximum: second });
    case Supply.Tag:
      return thread.tag(strings[first], type);
    case Supply.Builtin:
      return builtin(thread, strings[first], type, importer);
    case Supply.Wasi:
      return thread.system.function(strings[first], type, importer);
    case Supply.HostFunction:
      return thread.hostImports.function(first, type, importer);
    case Supply.HostValue:
      return thread.hostImports.value(first, type, importer);
    case Supply.Callback:
      return thread.calls.callout((...args: unknown[]) => thread.services.callback(first, args));
    default:
      return type;
  }
}

function ownMemory(instance: Instance, initial: number, most: number): WebAssembly.Memory {
  try {
    instance.space = new Space(
      new WebAssembly.Memory({ initial, maximum: Math.abs(most), shared: most < 0 }),
    );
  } catch (cause) {
    throw new DlError("LIMIT", "the engine has no room for its memory", { cause });
  }
  return instance.space.memory;
}
