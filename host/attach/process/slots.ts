// The application's function table, which its JavaScript uses too.

import type { WasmFunction } from "../../runtime/instance.js";
import type { Running } from "../seen/running.js";

export class Slots {
  /** The slots that the application's JavaScript has read since `watch`. */
  readonly #read = new Set<number>();
  #watchingGet: WebAssembly.Table["get"] | undefined;

  constructor(
    private readonly running: Running,
    private readonly table: WebAssembly.Table,
    /** Emscripten's cache of the table's entries, if the application exposes it. */
    private readonly cache: () => unknown[] | undefined,
  ) {}

  /** Gives a wasm function a slot for good. */
  add(target: WasmFunction): number {
    const slot = this.table.grow(1);
    this.table.set(slot, target);
    return slot;
  }

  /** Emscripten's JavaScript caches each entry that it reads, so the linker must learn which those are. */
  watch(): void {
    const { table, running } = this;
    if (this.#watchingGet || !running.isEmscriptens) return;
    const own = table.get;
    this.#watchingGet = (slot) => {
      this.#read.add(slot);
      return own.call(table, slot);
    };
    Object.defineProperty(table, "get", { value: this.#watchingGet, configurable: true, writable: true });
  }

  unwatch(): void {
    if (this.table.get === this.#watchingGet) Reflect.deleteProperty(this.table, "get");
  }

  /** Makes the application forget what some slots held. False if it cannot be made to. */
  forget(first: number, count: number): boolean {
    let isForgotten = true;
    for (let slot = first; slot < first + count; slot++) {
      if (!this.#read.delete(slot)) continue;
      const cache = this.cache();
      if (cache) cache[slot] = undefined;
      else isForgotten = false;
    }
    return isForgotten;
  }
}
