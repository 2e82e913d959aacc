// A memory, as a TypeScript caller reads and writes it.

import { expect, expectInteger } from "../support/checks.js";
import { disposable } from "../support/disposal.js";
import { processHeap } from "./callback.js";
import { blame, withItems } from "./checks.js";
import { stringsOf } from "./heap.js";
import { layoutOf } from "./layout.js";
import { type CallHeap, load } from "./load.js";
import { Loan } from "./loan.js";
import type { CallParts } from "./parts.js";
import { hasKind, Kind, type Layout } from "./shapes.js";
import { usableBytes } from "./spans.js";
import type { KeptValue, ValueType } from "./types.js";
import { viewOf, writeValue } from "./view.js";

export class Memory {
  readonly #heap: CallHeap;
  /** Whether this is an ordinary module's own memory. */
  readonly #isOwn: boolean;

  /** The process's memory, or else the one that a handle's object uses now. */
  constructor(thread: CallParts, handle?: number) {
    const { core, instances } = thread;
    const id =
      handle === undefined ? -1 : core.enter((exports) => core.check(exports.objectOfHandle(handle)));
    if (id > 0) thread.follower.refresh();
    const instance = instances.byId.get(id);
    const own =
      instance?.space && (thread.provided().heapOf(instance, instance.space) ?? stringsOf(instance.space));
    this.#heap = { ...processHeap(thread), ...own };
    this.#isOwn = !!own;
  }

  /**
   * Refuses address 0, since a caller that passes it has overlooked a failure. Only an ordinary module may
   * keep data there.
   */
  #bytes(method: string, address: number, size: number): Uint8Array {
    expect(
      expectInteger(address, `${method}: the address`) !== 0 || size === 0 || this.#isOwn,
      `${method}: the address`,
      "other than null",
    );
    return this.#heap.space.bytes(address, size);
  }

  #layoutAt(method: string, address: number, type: ValueType): Layout {
    const layout = layoutOf(type, `${method}: the type`);
    // Such a pointer is a slot of the module's own table.
    expect(!this.#isOwn || !hasKind(layout.kinds, Kind.Function), `${method}: the type`, "free of functions");
    this.#bytes(method, address, layout.size);
    return layout;
  }

  read(address: number, type: ValueType): unknown {
    return load(this.#layoutAt("read", address, type), address >>> 0, this.#heap);
  }

  write(address: number, type: ValueType, value: unknown): void {
    const layout = withItems(this.#layoutAt("write", address, type), value);
    writeValue(this.#heap, layout, address >>> 0, value, "write: the value");
  }

  view(address: number, type: ValueType): object {
    return viewOf(this.#heap, this.#layoutAt("view", address, type), address >>> 0);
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
    return this.#heap.getString(expectInteger(address, "the address"));
  }
}

export const ACCESSES = ["read", "write", "readBytes", "writeBytes", "readString"] as const;

export type Accesses = Pick<Memory, (typeof ACCESSES)[number]>;

/** `memoryOf`. The memory is looked up for each access, since a close ends it and a reload replaces it. */
export function accessesOf(find: () => Memory): Accesses {
  find();
  const access = (name: keyof Accesses, args: unknown[]) =>
    Reflect.apply(Memory.prototype[name], find(), args);
  return Object.fromEntries(
    ACCESSES.map((name) => [name, (...args: unknown[]) => access(name, args)]),
  ) as Accesses;
}

/** Copies a value into new memory, with its strings and functions, until that is disposed of. */
export function keepValue(heap: CallHeap, type: ValueType, value: unknown): KeptValue {
  const layout = withItems(layoutOf(type, "keep: the type"), value);
  const loan = new Loan(heap, null, [layout], [value]);
  const dispose = () => loan.release();
  try {
    return { address: loan.copy(layout, value), dispose, ...disposable(dispose) };
  } catch (error) {
    dispose();
    throw blame(error, "keep: the value");
  }
}

export function bytesToWrite(source: unknown): Uint8Array {
  try {
    return usableBytes(source);
  } catch (error) {
    throw blame(error, "writeBytes: the bytes");
  }
}
