// Values on their way into wasm.

import type { Scratch } from "../runtime/heap.js";
import type { WasmFunction } from "../runtime/instance.js";
import type { Space } from "../runtime/space.js";
import { bytesOf } from "../support/bytes.js";
import {
  ADDRESS,
  formOf,
  inside,
  isBytes,
  type Members,
  Misfit,
  membersOf,
  scalar,
  visit,
} from "./checks.js";
import { Kind, type Layout, type Prototype } from "./layout.js";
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

/** By kind, up to `Pointer`. */
export const SETTERS = [set8, set8, set16, set16, set32, set32, set64, set64, setF32, setF64, set8, set32];

/** The address of a block with at least one byte to spare, or undefined if there is no room. */
export function take(scratch: Scratch, size: number): number | undefined {
  const address = scratch.next;
  if (size >= scratch.end - address) return undefined;
  scratch.next = address + (size | 15) + 1;
  return address;
}

/** The address of a C string in the scratch memory, or undefined. */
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

/** Puts values into memory. It has nothing to lend, so every kind of pointer must be an address. */
export class Writer {
  constructor(protected readonly space: Pick<Space, "data">) {}

  /** A value as wasm passes it. */
  toWasm(layout: Layout, value: unknown): unknown {
    return scalar(layout.kind >= Kind.Pointer ? ADDRESS : layout, value);
  }

  protected members(layout: Layout, value: unknown): Members {
    return membersOf(layout, value);
  }

  store(layout: Layout, at: number, value: unknown): void {
    const { kind } = layout;
    if (kind < Kind.Struct)
      this.put(layout, at, kind < Kind.Pointer ? scalar(layout, value) : this.toWasm(layout, value));
    else if (kind === Kind.Struct) this.#storeStruct(layout, at, membersOf(layout, value));
    else this.#storeArray(layout, at, this.members(layout, value));
  }

  #storeStruct({ fields }: Layout, at: number, struct: Members): void {
    let index = 0;
    try {
      for (; index < fields.length; index++) {
        const field = fields[index];
        this.store(field.layout, at + field.offset, struct[field.name]);
      }
    } catch (error) {
      throw inside(error, `.${fields[index].name}`);
    }
  }

  #storeArray(layout: Layout, at: number, items: Members): void {
    // Text is encoded as unsigned bytes, and `char` is signed.
    const isText = layout.item?.kind === Kind.I8 && items instanceof Uint8Array;
    const item = layout.item as Layout;
    let index = 0;
    try {
      for (; index < layout.length; index++) {
        if (isText) this.put(item, at + index, items[index]);
        else this.store(item, at + index * item.size, items[index]);
      }
    } catch (error) {
      throw inside(error, `[${index}]`);
    }
  }

  /** Stores what `toWasm` gave. */
  put({ kind, size }: Layout, at: number, raw: unknown): void {
    (SETTERS[kind] ?? set32)(this.space.data(at, size), at, raw);
  }
}

/** What a call has to do afterwards. Most have nothing. */
class Debts {
  readonly buffers: [address: number, bytes: Uint8Array][] = [];
  readonly boxes: [address: number, layout: Layout, box: Members][] = [];
  readonly releases: (() => void)[] = [];
  /** The views of the memory itself among the values, as they were before it could grow and detach them. */
  views: Map<unknown, { address: number; items: Members | null }> | null = null;
}

/** The memory and the slots that hold some values while wasm uses them. */
export class Loan extends Writer {
  readonly #mark: number;
  #debts: Debts | null = null;

  /** `scratch` is only for a loan that ends before any earlier one does. */
  constructor(
    private readonly heap: CallHeap,
    private readonly scratch: Scratch | null,
    private readonly layouts: Layout[],
    private readonly values: unknown[],
  ) {
    super(heap.space);
    this.#mark = scratch === null ? 0 : scratch.next;
  }

  #owed(): Debts {
    this.#debts ??= new Debts();
    return this.#debts;
  }

  override toWasm(type: Layout, value: unknown): unknown {
    if (type.kind < Kind.Pointer) return scalar(type, value);
    if (type.indirect) return this.#copy(type, value);
    const layout = formOf(type, value);
    const { kind } = layout;
    if (kind === Kind.Pointer) return scalar(layout, value);
    if (kind >= Kind.Struct) return this.#soleMember(layout, value);
    if (value === null) return 0;
    if (kind === Kind.String) return this.#lendString(value);
    if (kind === Kind.Buffer) return this.#lendBuffer(value);
    if (kind === Kind.In) return this.#copy(layout.item as Layout, value);
    if (kind !== Kind.Function) return this.#lendBox(layout, membersOf(layout, value), type !== layout);
    const callback = this.heap.putFunction(layout.prototype as Prototype, value as WasmFunction);
    this.#owed().releases.push(callback.dispose);
    return callback.address;
  }

  #soleMember(layout: Layout, value: unknown): unknown {
    const [field] = layout.fields;
    const member = this.members(layout, value)[field?.name ?? 0];
    try {
      return this.toWasm(field?.layout ?? layout.item, member);
    } catch (error) {
      throw inside(error, field ? `.${field.name}` : "[0]");
    }
  }

  protected override members(layout: Layout, value: unknown): Members {
    return membersOf(layout, this.#debts?.views?.get(value)?.items ?? value);
  }

  allocate(size: number): number {
    const { scratch, heap } = this;
    const near = scratch && take(scratch, size);
    if (near) return near;
    const { releases } = this.#noteViews();
    const address = heap.allocate(size);
    releases.push(() => heap.release(address, size));
    return address;
  }

  #noteViews(): Debts {
    const debts = this.#owed();
    if (debts.views) return debts;
    const views: Debts["views"] = new Map();
    const note = ({ kind }: Layout, value: object) => {
      if (!isBytes(value) || !this.#isInPlace(bytesOf(value))) return;
      const items = kind === Kind.Array ? (Array.from(value as Uint8Array) as unknown as Members) : null;
      views.set(value, {
        address: bytesOf(value).byteOffset,
        items: items ?? views.get(value)?.items ?? null,
      });
    };
    for (const [index, layout] of this.layouts.entries()) visit(layout, this.values[index], note);
    debts.views = views;
    return debts;
  }

  #isInPlace(bytes: Uint8Array): boolean {
    return bytes.buffer === this.heap.space.memory.buffer;
  }

  #copy(layout: Layout, value: unknown): number {
    const address = this.allocate(layout.size);
    this.store(layout, address, value);
    return address;
  }

  /** Where C leaves a pointer's use open, an empty box is an `out`. */
  #lendBox(layout: Layout, box: Members, mayBeEmpty: boolean): number {
    const item = layout.item as Layout;
    // A function that works in place may be given one box twice.
    const same = this.#owed().boxes.find((each) => each[2] === box && each[1].size === item.size);
    const address = same?.[0] ?? this.allocate(item.size);
    if (!same) this.heap.space.zero(address, item.size);
    if (layout.kind === Kind.InOut && !(mayBeEmpty && box.value === undefined)) {
      try {
        this.store(item, address, box.value);
      } catch (error) {
        throw inside(error, ".value");
      }
    }
    if (!same) this.#owed().boxes.push([address, item, box]);
    return address;
  }

  #lendString(text: unknown): number {
    if (typeof text !== "string") throw new Misfit("a string or null", text);
    const { heap, scratch } = this;
    const near = scratch && putText(heap.space, scratch, text);
    if (near) return near;
    if (heap.putString) {
      const { releases } = this.#noteViews();
      const address = heap.putString(text);
      releases.push(() => heap.release(address, 0));
      return address;
    }
    const bytes = encoder.encode(`${text}\0`);
    const address = this.allocate(bytes.length);
    heap.space.bytes(address, bytes.length).set(bytes);
    return address;
  }

  #lendBuffer(value: unknown): number {
    const noted = this.#debts?.views?.get(value);
    if (noted) return noted.address;
    const bytes = usableBytes(value);
    if (this.#isInPlace(bytes)) return bytes.byteOffset;
    const { buffers } = this.#owed();
    // A function that works in place may be given one buffer twice.
    const same = buffers.find(([, other]) => isSameView(other, bytes));
    if (same) return same[0];
    const address = this.allocate(bytes.length);
    this.heap.space.bytes(address, bytes.length).set(bytes);
    buffers.push([address, bytes]);
    return address;
  }

  copyBack(): void {
    if (this.#debts === null) return;
    const { heap } = this;
    for (const [address, bytes] of this.#debts.buffers) bytes.set(heap.space.bytes(address, bytes.length));
    for (const [address, layout, box] of this.#debts.boxes) box.value = load(layout, address, heap);
  }

  release(): void {
    if (this.scratch !== null) this.scratch.next = this.#mark;
    if (this.#debts !== null) for (const release of this.#debts.releases.splice(0)) release();
  }
}

export function usableBytes(value: unknown): Uint8Array {
  if (!isBytes(value)) throw new Misfit("a typed array, an ArrayBuffer or null", value);
  try {
    return bytesOf(value);
  } catch {
    throw new Misfit("a buffer that is not detached, as a view of memory is once that grows", value);
  }
}
