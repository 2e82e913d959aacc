import { PAGE_SIZE } from "../../abi/protocol.js";
import { badArgument } from "../support/checks.js";
import { DlError } from "../support/errors.js";
import { isA } from "../support/kinds.js";

const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

/** Well below both the engines' limit on a string and the core's limit on an allocation. */
const LONGEST_STRING = 1 << 27;

/** An engine reserves gigabytes of addresses for each memory, however small, so it can make only so many. */
export function newMemory(descriptor: WebAssembly.MemoryDescriptor): WebAssembly.Memory {
  try {
    return new WebAssembly.Memory(descriptor);
  } catch (cause) {
    const fix = "each linker has two until nothing refers to it, so drop some, or share one through dlmopen";
    throw new DlError("LIMIT", `the engine has no room for another wasm memory: ${fix}`, { cause });
  }
}

/** Bounds-checked access to one wasm memory, which may grow at any time and on any thread. */
export class Space {
  readonly shared: boolean;
  /** Whether another thread may have grown the memory since this one last looked. */
  stale = false;
  #view = new Uint8Array();
  #data = new DataView(this.#view.buffer);

  constructor(readonly memory: WebAssembly.Memory) {
    this.shared = !isA(memory.buffer, "ArrayBuffer");
  }

  get size(): number {
    if (this.stale || this.#view.length === 0) this.refresh();
    return this.#view.length;
  }

  refresh(): void {
    // A thread learns the current size of a shared memory only by growing it, here by zero pages.
    if (this.shared) this.memory.grow(0);
    this.#view = new Uint8Array(this.memory.buffer);
    this.#data = new DataView(this.#view.buffer);
    this.stale = false;
  }

  /** As `memory.grow` in wasm: the old number of pages, or -1. */
  grow(pages: number): number {
    this.stale = true;
    try {
      return this.memory.grow(pages);
    } catch {
      return -1;
    }
  }

  /** Grows the memory to at least a size, if it can be. */
  growTo(size: number): boolean {
    this.stale = true;
    return size <= this.size || this.grow(Math.ceil((size - this.size) / PAGE_SIZE)) >= 0;
  }

  /** A view that is good until the memory next grows. Both numbers may be as wasm passes them, signed. */
  bytes(address: number, size: number): Uint8Array {
    const start = address >>> 0;
    this.data(start, size >>> 0);
    return this.#view.subarray(start, start + (size >>> 0));
  }

  /**
   * Checks that the range is in bounds, and returns a view of the whole memory, valid until the memory next
   * grows.
   */
  data(start: number, size: number): DataView {
    if (start + size < this.#view.length) return this.#data;
    this.refresh();
    if (start + size > this.#view.length)
      throw badArgument(`the address 0x${start.toString(16)} is outside memory`);
    return this.#data;
  }

  zero(address: number, size: number): void {
    this.bytes(address, size).fill(0);
  }

  load(address: number): number {
    return this.data(address >>> 0, 4).getUint32(address >>> 0, true);
  }

  store(address: number, value: number): void {
    this.data(address >>> 0, 4).setUint32(address >>> 0, value, true);
  }

  /** Null if the string does not end inside the memory. */
  cString(address: number): string | null {
    const start = address >>> 0;
    if (this.#view.length === 0 || !this.#view.includes(0, start)) this.refresh();
    const end = this.#view.indexOf(0, start);
    if (end < 0 || end - start > LONGEST_STRING) return null;
    // Browsers will not decode a view of shared memory.
    return decoder.decode(this.#view[this.shared ? "slice" : "subarray"](start, end));
  }
}
