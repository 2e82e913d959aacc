// Converts JavaScript values that go into wasm.

import type { Scratch } from "../runtime/heap.js";
import type { WasmFunction } from "../runtime/instance.js";
import type { Space } from "../runtime/space.js";
import { isA } from "../support/kinds.js";
import {
  eachMember,
  encoder,
  formOf,
  givenFields,
  type Members,
  Misfit,
  membersOf,
  ONE_MEMBER,
  scalar,
  visit,
} from "./checks.js";
import { type CallHeap, load } from "./load.js";
import { GETTERS, registerOf, SETTERS, setBits } from "./numbers.js";
import { alignUp, Kind, type Layout } from "./shapes.js";
import { type Span, type Spans, spansOf, usableBytes } from "./spans.js";

/** Up to this length, a loop copies text sooner than the encoder can be called. */
const SHORT_TEXT = 24;

/** What every allocator aligns its blocks to. */
const SURE_ALIGNMENT = 8;
/** Members of a union that agree settle within three passes, and one more sees that they have. */
const MOST_PASSES = 4;

/** Where a value is stored: in a memory, or in the one number that wasm passes it as. */
type Target = Pick<Space, "data">;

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
    if (char > 0x7f || char === 0) break;
    view.setUint8(next + size, char);
  }
  if (size < text.length) {
    if (text.includes("\0")) return undefined;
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
  /** The boxes and the runs of bytes that have been copied in, to be copied back. */
  readonly #copies: [address: number, original: Uint8Array | Members, item: Layout | null][] = [];
  /** Where the copy of each box and each span is. A function that works in place may be given one twice. */
  #places: Map<object, [address: number, size: number]> | undefined;
  #spans: Spans | undefined;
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
    if (layout.indirect) return this.copy(layout, value);
    if (kind >= Kind.Struct) {
      const register = new DataView(new ArrayBuffer(8));
      this.store(layout, 0, value, { data: () => register });
      return GETTERS[registerOf(layout)](register, 0);
    }
    if (value === null) return 0;
    if (kind === Kind.String) return this.#lendString(value);
    if (kind === Kind.Buffer) return this.#lendBuffer(value);
    if (kind === Kind.In) return this.copy(item as Layout, value);
    if (!prototype) return this.#lendBox(layout, membersOf(layout, value), type.kind === Kind.Pointer);
    const callback = this.heap.putFunction(prototype, value as WasmFunction, !this.scratch);
    this.#releases.push(callback.dispose);
    return callback.address;
  }

  store(type: Layout, at: number, value: unknown, target: Target = this.heap.space): void {
    if (type.kind < Kind.Struct) this.put(type, at, this.toWasm(type, value), target);
    else this.#storeMembers(formOf(type, value), at, this.#members(type, value), target);
  }

  #storeMembers(layout: Layout, at: number, members: Members, target: Target): void {
    const { size, item, isUnion } = layout;
    const bytes = () => new Uint8Array(target.data(at, size).buffer, at, size);
    // Text is encoded as unsigned bytes, and `char` is signed.
    if (item && item.kind <= Kind.U8 && isA(members, "Uint8Array")) bytes().set(members);
    else if (isUnion && givenFields(layout, members).length > 1) this.#reconcile(layout, at, members);
    else {
      if (isUnion) bytes().fill(0);
      eachMember(layout, members, (member, part, offset) => this.store(member, at + offset, part, target));
    }
  }

  /**
   * Stores a union that has every member, if they agree. No one member need say all: a `bool`, a NaN or text
   * stands for many patterns of bytes. So each that does not read as it should is stored, until all do. Text
   * waits for the second pass, since it may not fit until the others have restored bytes that are not UTF-8.
   */
  #reconcile(union: Layout, start: number, members: Members): void {
    for (let pass = 0; pass < MOST_PASSES; pass++) {
      let isSettled = pass > 0;
      const merge = (layout: Layout, value: unknown, at: number): void => {
        if (layout.kind >= Kind.Struct && !layout.form)
          eachMember(layout, membersOf(layout, value), (member, part, offset) =>
            merge(member, part, at + offset),
          );
        else if (pass > 0 || typeof value !== "string") {
          // Text that is given as bytes is compared as bytes.
          const exact = layout.form && typeof value !== "string" ? layout.with({ form: "opaque" }) : layout;
          const before = load(exact, at, this.heap);
          // A `bool` may be given as 1, as it is when it comes from another thread.
          const isSame = Object.is(before, value) || (before === true && value === 1);
          if (!isSame) this.store(layout, at, value);
          isSettled &&= `${before}` === `${load(exact, at, this.heap)}`;
        }
      };
      merge(union, members, start);
      if (isSettled) return;
    }
    throw new Misfit(ONE_MEMBER, members);
  }

  /** Stores what `toWasm` gave. */
  put(layout: Layout, at: number, raw: unknown, target: Target = this.heap.space): void {
    const view = target.data(at, layout.size);
    if (layout.bits) setBits(layout, view, at, raw);
    else SETTERS[Math.min(layout.kind, Kind.Pointer)](view, at, raw);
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

  /** Zeroed memory for a value of a type. */
  room({ size, align }: Layout): number {
    const address =
      align > SURE_ALIGNMENT ? alignUp(this.allocate(size + align), align) : this.allocate(size);
    this.heap.space.zero(address, size);
    return address;
  }

  copy(layout: Layout, value: unknown): number {
    const address = this.room(layout);
    this.store(layout, address, value);
    return address;
  }

  #copyBytes(bytes: Uint8Array, lead = 0): number {
    const address = this.allocate(lead + bytes.length) + lead;
    this.heap.space.bytes(address, bytes.length).set(bytes);
    return address;
  }

  #placeOf(original: object, size: number, make: () => number): number {
    this.#places ??= new Map();
    const known = this.#places.get(original);
    if (known?.[1] === size) return known[0];
    const address = make();
    this.#places.set(original, [address, size]);
    return address;
  }

  /**
   * `mayBeEmpty` is for a `{ pointer }`, whose direction C does not state: there an empty box counts as
   * `out`.
   */
  #lendBox(layout: Layout, box: Members, mayBeEmpty: boolean): number {
    const item = layout.item as Layout;
    const address = this.#placeOf(box, item.size, () => this.room(item));
    if (layout.kind === Kind.InOut && !(mayBeEmpty && box.value === undefined))
      eachMember(layout, box, (_, value) => this.store(item, address, value));
    this.#copies.push([address, box, item]);
    return address;
  }

  #lendString(text: unknown): number {
    if (typeof text !== "string") throw new Misfit("a string or null", text);
    const { space, putString } = this.heap;
    if (putString) return this.allocate(0, () => putString(text));
    const near = this.scratch && putText(space, this.scratch, text);
    if (near) return near;
    if (text.includes("\0")) throw new Misfit("text that C can read to its end", text);
    return this.#copyBytes(encoder.encode(`${text}\0`));
  }

  #lendBuffer(value: unknown): number {
    const noted = this.#views?.get(value);
    if (noted) return noted.address;
    const bytes = usableBytes(value);
    if (bytes.buffer === this.heap.space.memory.buffer) return bytes.byteOffset;
    // Most calls have one buffer among numbers and strings, and need no search for overlaps.
    const objects = this.values.filter((each) => typeof each === "object");
    if (objects.length === 1 && objects[0] === value) return this.#lendSpan({ bytes, lead: 0 });
    this.#spans ??= spansOf(this.layouts, this.values);
    const span = this.#spans.get(value) ?? { bytes, lead: 0 };
    const start = this.#placeOf(span, 0, () => this.#lendSpan(span));
    return start + bytes.byteOffset - span.bytes.byteOffset;
  }

  #lendSpan({ bytes, lead }: Span): number {
    const address = this.#copyBytes(bytes, lead);
    this.#copies.push([address, bytes, null]);
    return address;
  }

  get isEmpty(): boolean {
    return this.#releases.length === 0;
  }

  copyBack(): void {
    for (const [address, original, item] of this.#copies) {
      if (item) (original as Members).value = load(item, address, this.heap);
      else (original as Uint8Array).set(this.heap.space.bytes(address, original.length as number));
    }
  }

  release(): void {
    if (this.scratch) this.scratch.next = this.#mark;
    try {
      while (this.#releases.length > 0) this.#releases.pop()?.();
    } finally {
      // `checkHeap` throws for a block that has been overrun, and the others must still be freed.
      if (this.#releases.length > 0) this.release();
    }
  }
}
