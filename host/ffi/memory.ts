// The process's memory, as a TypeScript caller reads and writes it.

import { expect, expectInteger } from "../support/checks.js";
import { processHeap, readCString } from "./callback.js";
import { ADDRESS, blame } from "./checks.js";
import { Kind, Layout, layoutOf } from "./layout.js";
import { type CallHeap, load } from "./load.js";
import { Loan, usableBytes } from "./loan.js";
import type { CallParts } from "./parts.js";
import type { ValueType } from "./types.js";

export class Memory {
  readonly #heap: CallHeap;

  constructor(thread: CallParts) {
    this.#heap = processHeap(thread);
  }

  /** Refuses address 0. It is inside the memory, but a caller that passes it has overlooked a failure. */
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

  /** A value that is refused leaves the memory as it was. */
  write(address: number, type: ValueType, value: unknown): void {
    const layout = layoutOf(type, "write: the type");
    const before = this.#bytes("write", address, layout.size).slice();
    try {
      new Loan(this.#heap, null, [], []).store(withAddresses(layout), address >>> 0, value);
    } catch (error) {
      this.writeBytes(address, before);
      throw blame(error, "write: the value");
    }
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

/**
 * The same layout with every kind of pointer as a plain address. `write` needs this, because memory for
 * strings and buffers is lent only for the length of a call.
 */
export function withAddresses(layout: Layout): Layout {
  const { kind, item, fields } = layout;
  if (kind < Kind.Struct) return kind < Kind.Pointer ? layout : ADDRESS;
  const changed = fields.map((field) => ({ ...field, layout: withAddresses(field.layout) }));
  return Object.assign(new Layout(kind), layout, { fields: changed, item: item && withAddresses(item) });
}

export function bytesToWrite(source: unknown): Uint8Array {
  try {
    return usableBytes(source);
  } catch (error) {
    throw blame(error, "writeBytes: the bytes");
  }
}
