import type { Platform, TableLender } from "../platform/platform.js";
import { parametersOf, WASM_TYPES } from "../wasm/signature.js";
import type { Instance, WasmFunction } from "./instance.js";

/** One thread's instances, and the table and tags that they share. */
export class Instances {
  readonly table: WebAssembly.Table;
  readonly lender: TableLender | undefined;
  readonly byId = new Map<number, Instance>();
  readonly #tags = new Map<string, WebAssembly.Tag>();

  constructor(platform: Pick<Platform, "lendTables">, tableLimit: number, table?: WebAssembly.Table) {
    const maximum = Math.max(tableLimit, 1);
    this.table = table ?? new WebAssembly.Table({ element: "anyfunc", initial: 1, maximum });
    this.lender = platform.lendTables?.(this.table, maximum);
  }

  /**
   * The instance must exist. That holds for ids from the core, which names an object only once it is
   * instantiated.
   */
  of(id: number): Instance {
    return this.byId.get(id) as Instance;
  }

  /** Marks the object as unloaded. Its instance stays, since this thread may still be running its code. */
  retire(id: number): void {
    const instance = this.byId.get(id);
    if (instance) instance.live = false;
  }

  drop(id: number): void {
    this.retire(id);
    for (const cleanUp of this.byId.get(id)?.cleanUps ?? []) cleanUp();
    this.byId.delete(id);
    this.lender?.takeBack(id);
  }

  /** The function that a guest's pointer leads to, or null. An attached table's own `get` is for its application. */
  find(slot: number): WasmFunction | null {
    return slot >>> 0 < this.table.length ? WebAssembly.Table.prototype.get.call(this.table, slot) : null;
  }

  /** Like `call_indirect`, it traps if there is none. */
  functionAt(slot: number): WasmFunction {
    const target = this.find(slot);
    if (!target) throw new WebAssembly.RuntimeError(`call through the bad function pointer ${slot}`);
    return target;
  }

  /** Objects that use one name for a tag get one tag. An application gives its `own`. */
  tag(name: string, type: string, own?: WebAssembly.Tag): WebAssembly.Tag {
    const key = `${type} ${name}`;
    const parameters = [...parametersOf(type)].map((letter) => WASM_TYPES[letter] as WebAssembly.ValueType);
    const tag = own ?? this.#tags.get(key) ?? new WebAssembly.Tag({ parameters });
    if (name) this.#tags.set(key, tag);
    return tag;
  }
}
