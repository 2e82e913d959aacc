// What an instance holds outside the process's memory: globals, and perhaps tables and a memory.
// In a sandbox the core makes each module export them.

import type { Platform } from "../platform/platform.js";
import type { Instance } from "../runtime/instance.js";
import type { Loadable } from "../runtime/modules.js";
import { DlError } from "../support/errors.js";
import { restoreMemory, type SavedMemory, saveMemory } from "./memory.js";

export interface SavedInstance {
  code: Loadable;
  globals: unknown[];
  tables: SavedTable[];
  memory: SavedMemory | null;
  tlsBlock: number;
}

/**
 * A table's fingerprint. Functions cannot be copied, so this only verifies that a rebuilt table is the same.
 */
export interface SavedTable {
  length: number;
  entries: string;
}

export function cannotCapture(reason: string): DlError {
  return new DlError("UNSUPPORTED", `cannot make a checkpoint: ${reason}`);
}

function globalsOf({ exports, variables }: Instance): WebAssembly.Global[] {
  return [
    ...variables.values(),
    ...Object.values(exports).filter((each) => each instanceof WebAssembly.Global),
  ];
}

/** An instance's tables, except the table of exported functions, which only the linker reads. */
export function tablesOf({ exports, functions }: Instance): WebAssembly.Table[] {
  return Object.values(exports).filter(
    (each): each is WebAssembly.Table => each instanceof WebAssembly.Table && each !== functions,
  );
}

export function saveTable(table: WebAssembly.Table): SavedTable {
  let entries = "";
  for (let slot = 0; slot < table.length; slot++) {
    const entry = table.get(slot);
    // The name of a wasm function is its index in its module.
    if (entry !== null) entries += `${slot}:${typeof entry === "function" ? entry.name : entry} `;
  }
  return { length: table.length, entries };
}

export function restoreTable(table: WebAssembly.Table, { length }: SavedTable): void {
  if (table.length < length) table.grow(length - table.length, null);
}

function saveGlobal(global: WebAssembly.Global, path: string): unknown {
  try {
    if (typeof global.value !== "function") return global.value;
  } catch {
    // JavaScript can read neither a vector nor an exception.
  }
  throw cannotCapture(`${path} has a global that holds a function, a vector or an exception`);
}

export function saveInstance(instance: Instance, platform: Platform): SavedInstance {
  const { code, path, space, tlsBlock } = instance;
  if (!code || code.precompiled)
    throw cannotCapture(
      `${path} was given as a compiled module, whose state is hidden: give only its bytes, or make its module with \`wasm-rtld instrument\``,
    );
  return {
    code,
    globals: globalsOf(instance).map((global) => saveGlobal(global, path)),
    tables: tablesOf(instance).map(saveTable),
    memory: space && saveMemory(space.memory, platform),
    tlsBlock,
  };
}

export function restoreInstance(
  instance: Instance,
  { globals, tables, memory, tlsBlock }: SavedInstance,
  platform: Platform,
): void {
  for (const [index, global] of globalsOf(instance).entries())
    if (!Object.is(global.value, globals[index])) global.value = globals[index];
  for (const [index, table] of tablesOf(instance).entries()) restoreTable(table, tables[index]);
  if (instance.space && memory) restoreMemory(instance.space.memory, memory, platform);
  instance.tlsBlock = tlsBlock;
}
