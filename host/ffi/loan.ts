// Converts JavaScript values that go into wasm.

import type { Scratch } from "../runtime/heap.js";
import type { WasmFunction } from "../runtime/instance.js";
import type { Space } from "../runtime/space.js";
import { bytesOf } from "../support/bytes.js";
import { eachMember, formOf, isBytes, type Members, Misfit, membersOf, scalar, visit } from "./checks.js";
import { Kind, type Layout } from "./layout.js";
import { type CallHeap, load } from "./load.js";

const encoder = new TextEncoder();
/** Up to this length, a loop copies text sooner than the encoder can be called. */
const SHORT_TEXT = 24;

export function isSameView(a: Uint8Array, b: Uint8Array): boolean {
  return a.buffer === b.buffer && a.byteOffset === b.byteOffset && a.length === b.length;
}

type Setter = (view: DataView, at: number, raw: unknown) => unknown;

const set8: Setter = (view, at, raw) => view.setUint8(at, raw as number);
const set16: Setter = (view, at, raw) => view.setUint16(at, raw as number, true);
const set32: Setter = (view, at, raw) => view.setUint32(at, raw as number, true);
const set64: Setter = (view, at, raw) => view.setBigUint64(at, raw as bigint, true);
const setF32: Setter = (view, at, raw) => view.setFloat32(at, raw as number, true);
const setF64: Setter = (view, at, raw) => view.setFloat64(at, raw as number, true);

/** Indexed by `Kind`, up to `Pointer`. */
export const SETTERS = [set8, set8, set16, set16, set32, set32, set64, set64, setF32, setF64, set8, set32];

/** Takes a block, with at least one spare byte, from the scratch memory. Undefined if there is no room. */
export function take(scratch: Scratch, size: number): number | undefined {
  const address = scratch.next;
  if (size >= scratch.end - address) return undefined;
  scratch.next = address + (size | 15) + 1;
  return address;
}

/** Copies text to the scratch memory as a C string. Returns its address, or undefined if it cannot. */
export function putText(space: Space, scratch: Scratch, text: string): number | undefined {
  const { next, end } = scratch;
  if (text.length >= end - next) return undefined;
  const view = space.data(next, end - next);
  let size = 0;
  for (const most = text.length <= SHORT_TEXT ? text.length : 0; size < most; size++) {
    const char = text.charCodeAt(size);
    if (char > 0x7f) break;
    view.setUint8(next + size, char);
  }
  if (size < text.length) {
    // Browsers will not encode into shared memory.
    const done = space.shared ? null : encoder.encodeInto(text, space.bytes(next, end - next - 1));
    if (done?.read !== text.length) return undefined;
    size = done.written;
  }
  view.setUint8(next + size, 0);
  return take(scratch, size);
}

/** The guest memory and table slots that are borrowed to hold one call's values. `release` frees them all. */
export class Loan {
  readonly #mark: number;
  /** The buffers and boxes that have been copied in, to be copied back. */
  readonly #copies: [address: number, original: Uint8Array | Members, item: Layout | null][] = [];
  readonly #releases: (() => void)[] = [];
  /**
   * The values that are views of the guest's memory, recorded before an allocation can grow it and detach
   * them.
   */
  #views: Map<unknown, { address: number; items: unknown }> | undefined;

  /** Scratch memory is a stack, so pass `scratch` only if this loan will end before every earlier one. */
  constructor(
    private readonly heap: CallHeap,
    private readonly scratch: Scratch | null,
    private readonly layouts: Layout[],
    private readonly values: unknown[],
  ) {
    this.#mark = scratch?.next ?? 0;
  }

  /** A value as wasm passes it. */
  toWasm(type: Layout, value: unknown): unknown {
    const layout = formOf(type, value);
    const { kind, item, prototype } = layout;
    if (kind <= Kind.Pointer) return scalar(layout, value);
    if (layout.indirect) return this.#copy(layout, value);
    if (kind >= Kind.Struct)
      return eachMember(layout, this.#members(layout, value), (sole, part) => this.toWasm(sole, part));
    if (value === null) return 0;
    if (kind === Kind.String) return this.#lendString(value);
    if (kind === Kind.Buffer) return this.#lendBuffer(value);
    if (kind === Kind.In) return this.#copy(item as Layout, value);
    if (!prototype) return this.#lendBox(layout, membersOf(layout, value), type !== layout);
    const callback = this.heap.putFunction(prototype, value as WasmFunction);
    this.#releases.push(callback.dispose);
    return callback.address;
  }

  store(layout: Layout, at: number, value: unknown): void {
    // Text is encoded as unsigned bytes, and `char` is signed.
    const isText = layout.item?.kind === Kind.I8 && value instanceof Uint8Array;
    if (layout.kind < Kind.Struct) this.put(layout, at, this.toWasm(layout, value));
    else
      eachMember(layout, this.#members(layout, value), (member, part, offset) =>
        isText ? this.put(member, at + offset, part) : this.store(member, at + offset, part),
      );
  }

  /** Stores what `toWasm` gave. */
  put({ kind, size }: Layout, at: number, raw: unknown): void {
    (SETTERS[kind] ?? set32)(this.heap.space.data(at, size), at, raw);
  }

  #members(layout: Layout, value: unknown): Members {
    return membersOf(layout, this.#views?.get(value)?.items ?? value);
  }

  /** Uses the scratch memory if it has room, and otherwise calls `make`. */
  allocate(size: number, make = this.heap.allocate): number {
    const near = this.scratch && take(this.scratch, size);
    if (near) return near;
    if (!this.#views) this.#noteViews();
    const address = make(size);
    this.#releases.push(() => this.heap.release(address, size));
    return address;
  }

  #noteViews(): void {
    const views = new Map();
    const note = ({ length }: Layout, value: object) => {
      const { buffer, byteOffset: address = 0 } = value as Uint8Array;
      if ((buffer ?? value) === this.heap.space.memory.buffer)
        views.set(value, {
          address,
          items: length > 0 ? Array.from(value as Uint8Array) : views.get(value)?.items,
        });
    };
    for (const [index, layout] of this.layouts.entries()) visit(layout, this.values[index], note);
    this.#views = views;
  }

  #copy(layout: Layout, value: unknown): number {
    const address = this.allocate(layout.size);
    this.store(layout, address, value);
    return address;
  }

  #copyBytes(bytes: Uint8Array): number {
    const address = this.allocate(bytes.length);
    this.heap.space.bytes(address, bytes.length).set(bytes);
    return address;
  }

  /**
   * `mayBeEmpty` is for a `{ pointer }`, whose direction C does not state: there an empty box counts as
   * `out`.
   */
  #lendBox(layout: Layout, box: Members, mayBeEmpty: boolean): number {
    const item = layout.item as Layout;
    // A function that works in place may be given one box twice.
    const same = this.#copies.find(([, other, type]) => other === box && type?.size === item.size);
    const address = same?.[0] ?? this.allocate(item.size);
    if (!same) this.heap.space.zero(address, item.size);
    if (layout.kind === Kind.InOut && !(mayBeEmpty && box.value === undefined))
      eachMember(layout, box, (_, value) => this.store(item, address, value));
    this.#copies.push([address, box, item]);
    return address;
  }

  #lendString(text: unknown): number {
    if (typeof text !== "string") throw new Misfit("a string or null", text);
    const { space, putString } = this.heap;
    if (putString) return this.allocate(0, () => putString(text));
    return (
      (this.scratch && putText(space, this.scratch, text)) ?? this.#copyBytes(encoder.encode(`${text}\0`))
    );
  }

  #lendBuffer(value: unknown): number {
    const noted = this.#views?.get(value);
    if (noted) return noted.address;
    const bytes = usableBytes(value);
    if (bytes.buffer === this.heap.space.memory.buffer) return bytes.byteOffset;
    // A function that works in place may be given one buffer twice.
    const same = this.#copies.find(([, other]) => isSameView(other as Uint8Array, bytes));
    if (same) return same[0];
    const address = this.#copyBytes(bytes);
    this.#copies.push([address, bytes, null]);
    return address;
  }

  copyBack(): void {
    for (const [address, original, item] of this.#copies) {
      if (item) (original as Members).value = load(item, address, this.heap);
      else (original as Uint8Array).set(this.heap.space.bytes(address, original.length as number));
    }
  }

  release(): void {
    if (this.scratch) this.scratch.next = this.#mark;
    while (this.#releases.length > 0) this.#releases.pop()?.();
  }
}

export function usableBytes(value: unknown): Uint8Array {
  if (!isBytes(value)) throw new Misfit("a typed array or an ArrayBuffer", value);
  try {
    return bytesOf(value);
  } catch {
    throw new Misfit("a buffer that is not detached, as a view of memory is once that grows", value);
  }
}
