// In older versions of V8 a table keeps alive every instance that has ever imported it, each with a copy of
// its entries, so a process that goes on opening and closing objects would grow without end. After a few
// unloaded instances have been stranded that way, each new object imports a mirror of the table instead: a
// private copy that is kept up to date, and is freed with the object.

import type { TableLender } from "../platform.js";

const MOST_STRANDED = 8;
/** The first version of V8 that is known to hold a table's importers weakly. */
const FIXED_IN_V8 = 14;

export function tablesRetainInstances(): boolean {
  return Number.parseInt(process.versions.v8, 10) < FIXED_IN_V8 && !process.versions.bun;
}

export class MirroringLender implements TableLender {
  readonly #borrowers = new Set<number>();
  readonly #mirrors = new Map<number, WebAssembly.Table>();
  #stranded = 0;

  constructor(
    private readonly table: WebAssembly.Table,
    private readonly maximum: number,
  ) {}

  lend(object: number): WebAssembly.Table {
    const { table } = this;
    if (this.#stranded < MOST_STRANDED) {
      this.#borrowers.add(object);
      return table;
    }
    if (!Object.hasOwn(table, "set")) this.#followChanges();
    const mirror = new WebAssembly.Table({
      element: "anyfunc",
      initial: table.length,
      maximum: this.maximum,
    });
    for (let slot = 1; slot < mirror.length; slot++) {
      // An attached table's own `get` is for its application.
      const entry = WebAssembly.Table.prototype.get.call(table, slot);
      if (entry) mirror.set(slot, entry);
    }
    this.#mirrors.set(object, mirror);
    return mirror;
  }

  filled(object: number, start: number, size: number): void {
    const source = this.#mirrors.get(object);
    if (!source) return;
    for (let slot = start; slot < start + size; slot++) this.table.set(slot, source.get(slot));
  }

  takeBack(object: number): void {
    if (this.#borrowers.delete(object)) this.#stranded++;
    this.#mirrors.delete(object);
  }

  /** Forwards `set` and `grow` to the mirrors by patching the table, since the user can call them too. */
  #followChanges(): void {
    const { set, grow } = WebAssembly.Table.prototype;
    this.table.set = (slot, entry) => {
      for (const table of [this.table, ...this.#mirrors.values()]) set.call(table, slot, entry);
    };
    this.table.grow = (count, entry = null) => {
      const size = grow.call(this.table, count, entry);
      for (const mirror of this.#mirrors.values()) mirror.grow(count, entry);
      return size;
    };
  }
}
