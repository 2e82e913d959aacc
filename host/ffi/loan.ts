// Values on their way into wasm.

import type { Scratch } from "../runtime/heap.js";
import type { WasmFunction } from "../runtime/instance.js";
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
const SHORT_TEXT = 48;

export function isSameView(a: Uint8Array, b: Uint8Array): boolean {
  return a.buffer === b.buffer && a.byteOffset === b.byteOffset && a.length === b.length;
}

/** Puts values into memory. It has nothing to lend, so every kind of pointer must be an address. */
export class Writer {
  constructor(protected readonly space: Pick<CallHeap["space"], "data">) {}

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
      this.put(kind, at, kind < Kind.Pointer ? scalar(layout, value) : this.toWasm(layout, value));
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
        if (isText) this.put(Kind.U8, at + index, items[index]);
        else this.store(item, at + index * item.size, items[index]);
      }
    } catch (error) {
      throw inside(error, `[${index}]`);
    }
  }

  /** Stores what `toWasm` gave. */
  put(kind: Kind, at: number, raw: unknown): void {
    const { space } = this;
    if (kind === Kind.F64) space.data(at, 8).setFloat64(at, raw as number, true);
    else if (kind === Kind.F32) space.data(at, 4).setFloat32(at, raw as number, true);
    else if (kind <= Kind.U8 || kind === Kind.Bool) space.data(at, 1).setUint8(at, raw as number);
    else if (kind <= Kind.U16) space.data(at, 2).setUint16(at, raw as number, true);
    else if (kind === Kind.I64 || kind === Kind.U64) space.data(at, 8).setBigUint64(at, raw as bigint, true);
    else space.data(at, 4).setUint32(at, raw as number, true);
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
    if (scratch !== null && size < scratch.end - scratch.next) {
      const address = scratch.next;
      scratch.next += size + 16 - (size & 15);
      return address;
    }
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
    if (scratch !== null && text.length < scratch.end - scratch.next) {
      const size = this.#encodeInPlace(text, scratch.next, scratch.end - 1);
      if (size >= 0) return this.allocate(size);
    }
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

  /** Gives the size without the NUL, which is within what `allocate` rounds that up to; or -1 if it cannot. */
  #encodeInPlace(text: string, start: number, end: number): number {
    const { space } = this.heap;
    const view = space.data(start, end + 1 - start);
    let size = 0;
    for (let char = 0; size < text.length && text.length <= SHORT_TEXT; size++) {
      char = text.charCodeAt(size);
      if (char > 0x7f) break;
      view.setUint8(start + size, char);
    }
    if (size < text.length) {
      // Browsers will not encode into shared memory.
      const done = space.shared ? null : encoder.encodeInto(text, space.bytes(start, end - start));
      if (done?.read !== text.length) return -1;
      size = done.written;
    }
    view.setUint8(start + size, 0);
    return size;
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
