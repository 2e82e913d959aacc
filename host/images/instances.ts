// What an instance holds outside memory, by the indices of its object's own file. Those do not depend on how the
// file is rewritten, so they mean the same with or without fuel, and to a later release.

import type { ObjectState } from "../core/protocol.js";
import type { Instance } from "../runtime/instance.js";
import { DlError } from "../support/errors.js";
import { bigintOf, damaged } from "../support/schema.js";
import { Kind, Type } from "../wasm/codes.js";
import { WasmFile } from "../wasm/file.js";
import type { StoredInstance } from "./format.js";
import { type Expected, firstChanged, noteElements } from "./tables.js";

type Holdings = Pick<StoredInstance, "globals" | "imports" | "tables">;

const NUMBERS = [Type.I32, Type.I64, Type.F32, Type.F64];

/** The globals and tables that a restorable module exports: see assembly/format/state.ts. */
export class InstanceState {
  readonly #file: WasmFile;
  readonly #globals: Map<number, WebAssembly.Global>;
  readonly #tables = new Map<number, WebAssembly.Table>();

  constructor(
    private readonly instance: Instance,
    bytes: Uint8Array,
    { globals }: ObjectState,
  ) {
    const { exports } = instance;
    const file = new WasmFile(bytes);
    this.#file = file;
    this.#globals = new Map(
      globals.map((index, place) => [index, exports[`_${place}`] as WebAssembly.Global]),
    );
    const tables: WebAssembly.Table[] = [];
    while (exports[`_${globals.length + tables.length}`])
      tables.push(exports[`_${globals.length + tables.length}`] as WebAssembly.Table);
    // Those are the last of its tables, since only the first can be the process's.
    const count = tables.length > 0 ? file.total(Kind.Table) : 0;
    for (const [place, table] of tables.entries()) this.#tables.set(count - tables.length + place, table);
  }

  /** Also adds the object's elements to what the process's table should hold. */
  store(shared: Expected): Holdings {
    const { instance } = this;
    const own = new Map([...this.#tables.keys()].map((index): [number, Expected] => [index, new Map()]));
    noteElements(instance, this.#file, (index) => own.get(index) ?? shared);
    for (const [index, table] of this.#tables)
      if (firstChanged(table, own.get(index) as Expected) !== null)
        throw new DlError("UNSUPPORTED", `guest code has changed an entry of a table of ${instance.path}`);
    const [defined, imported] = [this.#file.globals, this.#file.imported(Kind.Global).length];
    return {
      globals: [...this.#globals].flatMap(([index, global]) => {
        const { mutable, start } = defined[index - imported];
        return mutable ? { index, value: this.#textOf(global, this.#file.bytes[start]) } : [];
      }),
      imports: [...instance.variables].map(([index, { value }]) => ({ index, value })),
      tables: [...this.#tables].map(([index, { length }]) => ({ index, length })),
    };
  }

  #textOf(global: WebAssembly.Global, type: Type): string {
    if (NUMBERS.includes(type)) return Object.is(global.value, -0) ? "-0" : String(global.value);
    // JavaScript can read neither a vector nor an exception.
    if ((type === Type.Funcref || type === Type.Externref) && global.value === null) return "null";
    const reason = "has a global that holds a reference or a vector";
    throw new DlError("UNSUPPORTED", `${this.instance.path} ${reason}`);
  }

  restore({ globals, imports, tables }: Holdings, tableLimit: number): void {
    for (const { index, value } of globals) {
      const global = this.#globals.get(index);
      if (!global) throw damaged("bad global");
      // The engine refuses a constant or a vector. A large library's file would take long to read for the types.
      const type = typeof global.value;
      global.value = type === "bigint" ? bigintOf(value, "global") : type === "number" ? Number(value) : null;
    }
    // An import that this release passes as a constant has been given its value already.
    for (const { index, value } of imports) {
      const variable = this.instance.variables.get(index);
      if (variable) variable.value = value;
    }
    for (const { index, length } of tables) {
      const table = this.#tables.get(index);
      if (!table) throw damaged("bad table");
      growTable(table, length, tableLimit);
    }
  }
}

export function growTable(table: WebAssembly.Table, length: number, limit: number): void {
  if (length <= table.length) return;
  if (length > limit)
    throw new DlError(
      "LIMIT",
      `a table of ${length} slots would pass the limit of ${limit}: raise limits.table`,
    );
  table.grow(length - table.length, null);
}
