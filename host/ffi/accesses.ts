// A memory, as a TypeScript caller reads and writes it.

import { expect, expectInteger } from "../support/checks.js";
import { blame, withItems } from "./checks.js";
import { layoutOf } from "./layout.js";
import { type CallHeap, load } from "./load.js";
import { Loan } from "./loan.js";
import { hasKind, Kind, type Layout, withAddresses } from "./shapes.js";
import { usableBytes } from "./spans.js";
import type { ValueType } from "./types.js";

export class HeapMemory {
  /** `isOwn` says that this is an ordinary module's own memory. */
  constructor(
    protected readonly heap: CallHeap,
    private readonly isOwn = false,
  ) {}

  /**
   * Refuses address 0, since a caller that passes it has overlooked a failure. Only an ordinary module may
   * keep data there.
   */
  #bytes(method: string, address: number, size: number): Uint8Array {
    expect(
      expectInteger(address, `${method}: the address`) !== 0 || size === 0 || this.isOwn,
      `${method}: the address`,
      "other than null",
    );
    return this.heap.space.bytes(address, size);
  }

  protected layoutAt(method: string, address: number, type: ValueType): Layout {
    const layout = layoutOf(type, `${method}: the type`);
    // Such a pointer is a slot of the module's own table.
    expect(!this.isOwn || !hasKind(layout.kinds, Kind.Function), `${method}: the type`, "free of functions");
    this.#bytes(method, address, layout.size);
    return layout;
  }

  read(address: number, type: ValueType): unknown {
    return load(this.layoutAt("read", address, type), address >>> 0, this.heap);
  }

  write(address: number, type: ValueType, value: unknown): void {
    const layout = withItems(this.layoutAt("write", address, type), value);
    writeValue(this.heap, layout, address >>> 0, value, "write: the value");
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
    return this.heap.getString(expectInteger(address, "the address"));
  }
}

export const ACCESSES = ["read", "write", "readBytes", "writeBytes", "readString"] as const;

export function bytesToWrite(source: unknown): Uint8Array {
  try {
    return usableBytes(source);
  } catch (error) {
    throw blame(error, "writeBytes: the bytes");
  }
}

/** Stores a value, or leaves the memory as it was if any of it is refused. `subject` names it in an error. */
export function writeValue(
  heap: CallHeap,
  layout: Layout,
  at: number,
  value: unknown,
  subject: string,
): void {
  const before = heap.space.bytes(at, layout.size).slice();
  try {
    new Loan(heap, null, [], []).store(withAddresses(layout), at, value);
  } catch (error) {
    heap.space.bytes(at, layout.size).set(before);
    throw blame(error, subject);
  }
}
