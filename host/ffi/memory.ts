// The process's memory, as a TypeScript caller reads and writes it.

import type { Thread } from "../runtime/thread.js";
import { expect, expectInteger } from "../support/checks.js";
import { processHeap, readCString } from "./callback.js";
import { blame, isBytes } from "./checks.js";
import { layoutOf } from "./layout.js";
import { type CallHeap, load } from "./load.js";
import { usableBytes, Writer } from "./loan.js";
import type { ValueType } from "./types.js";

export class Memory {
  readonly #heap: CallHeap;

  constructor(thread: Thread) {
    this.#heap = processHeap(thread);
  }

  /** Address 0 is inside the memory, but whoever gives it has missed a failure. */
  #bytes(method: string, address: number, size: number): Uint8Array {
    expect(
      expectInteger(address, `${method}: the address`) !== 0 || size === 0,
      `${method}: the address`,
      "other than null",
    );
    return this.#heap.space.bytes(address, size);
  }

  read(address: number, type: ValueType): unknown {
    const layout = layoutOf(type, "read: the type");
    this.#bytes("read", address, layout.size);
    return load(layout, address >>> 0, this.#heap);
  }

  /** Works on a copy, so that a value which is refused changes nothing. */
  write(address: number, type: ValueType, value: unknown): void {
    const layout = layoutOf(type, "write: the type");
    const copy = this.#bytes("write", address, layout.size).slice();
    const view = new DataView(copy.buffer);
    try {
      new Writer({ data: () => view }).store(layout, 0, value);
    } catch (error) {
      throw blame(error, "write: the value");
    }
    this.writeBytes(address, copy);
  }

  readBytes(address: number, size: number): Uint8Array {
    expect(expectInteger(size, "readBytes: the size") >= 0, "readBytes: the size", "0 or more");
    return this.#bytes("readBytes", address, size).slice();
  }

  writeBytes(address: number, source: unknown): void {
    const bytes = bytesToWrite(source);
    this.#bytes("writeBytes", address, bytes.length).set(bytes);
  }

  readString(address: number): string {
    return readCString(this.#heap.space, expectInteger(address, "the address"));
  }
}

export function bytesToWrite(source: unknown): Uint8Array {
  expect(isBytes(source), "writeBytes: the bytes", "a typed array or an ArrayBuffer");
  try {
    return usableBytes(source);
  } catch (error) {
    throw blame(error, "writeBytes: the bytes");
  }
}
