// Carries out a plan's commands, as host/runtime/interpreter.ts carries out a script. It decides nothing.
// These are the commands and the values that every page has. extras.ts has the rest.

import { Op, START_EXPORT, Supply } from "../../abi/protocol.js";
import type { WasmFunction } from "../runtime/instance.js";
import type { Supplied } from "./plan.js";
import type { Process } from "./process.js";

/** Undefined for a value that only extras.ts can make. */
export function supply(process: Process, value: Supplied): unknown {
  if (typeof value === "number") return value;
  const [kind] = value;
  if (kind === Supply.Export) return process.function([value[1], value[2]]);
  if (kind === Supply.Memory) return process.space.memory;
  if (kind === Supply.Table) return process.table;
  return kind === Supply.StackPointer ? process.stackPointer : undefined;
}

export async function play(process: Process): Promise<void> {
  const { plan, modules, calls, exports, added } = process;
  for (const command of plan.commands) {
    const [op, object] = command;
    if (op === Op.Instantiate) {
      const values = added.imports?.(object, command[2]) ?? command[2].map((each) => supply(process, each));
      const imports = { "": values } as unknown as WebAssembly.Imports;
      exports[object] = (await WebAssembly.instantiate(modules[object], imports)).exports;
      const start = exports[object][START_EXPORT];
      if (start) calls.call(start as WasmFunction, []);
    } else if (op === Op.Call) calls.call(process.function([object, command[2]]), command.slice(3));
    else added.carryOut?.(command);
  }
}
