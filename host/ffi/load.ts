// Converts values that come out of wasm to JavaScript.

import type { Heap, Scratch } from "../runtime/heap.js";
import type { WasmFunction } from "../runtime/instance.js";
import type { Keeper } from "../runtime/keeper.js";
import { textIn } from "./chars.js";
import type { Members } from "./checks.js";
import { GETTERS, getBits, registerOf, SETTERS } from "./numbers.js";
import type { CallParts } from "./parts.js";
import { isFlexible, Kind, type Layout, type Prototype, withAddresses } from "./shapes.js";
import type { Callback } from "./types.js";

/** A heap, with all else that the values of a call may need. */
export interface CallHeap extends Heap {
  scratch: Scratch | null;
  keeper: Keeper;
  /** `canSuspend` is false if the function is lent for a call that cannot wait. */
  putFunction(prototype: Prototype, target: WasmFunction, canSuspend: boolean): Callback;
  getFunction(prototype: Prototype, address: number): WasmFunction;
}

/** A function of wasm, and what a call of it needs. */
export interface Callee<Parts = CallParts> {
  thread: Parts;
  prototype: Prototype;
  target: WasmFunction;
  owner: { live: boolean };
  heap: CallHeap;
}

/** Converts an argument or a result as wasm passes it. */
export function fromWasm(layout: Layout, raw: unknown, heap: CallHeap): unknown {
  const number = raw as number;
  switch (layout.kind) {
    case Kind.I8:
      return (number << 24) >> 24;
    case Kind.U8:
      return number & 0xff;
    case Kind.I16:
      return (number << 16) >> 16;
    case Kind.U16:
      return number & 0xffff;
    case Kind.U32:
    case Kind.Pointer:
    case Kind.Buffer:
      return number >>> 0;
    case Kind.U64:
      return BigInt.asUintN(64, raw as bigint);
    case Kind.Bool:
      return raw !== 0;
    case Kind.String:
      return raw ? heap.getString(number) : null;
    default:
      return layout.kind < Kind.String ? raw : compoundFromWasm(layout, raw, heap);
  }
}

/** Holds an aggregate that wasm passes as one number, so that it can be read as if from memory. */
const REGISTER = new DataView(new ArrayBuffer(8));

function compoundFromWasm(layout: Layout, raw: unknown, heap: CallHeap): unknown {
  const { kind, item, sole, prototype } = layout;
  if (layout.indirect) return load(layout, (raw as number) >>> 0, heap);
  if (sole) {
    // Clang defines only the lowest bit of a `bool` that is alone in a struct.
    SETTERS[registerOf(layout)](REGISTER, 0, sole.kind === Kind.Bool ? (raw as number) & 1 : raw);
    return read(layout, REGISTER, 0, heap, true);
  }
  const address = (raw as number) >>> 0;
  if (!address) return null;
  if (prototype) return heap.getFunction(prototype, address);
  const value = load(item as Layout, address, heap, kind !== Kind.Out);
  return kind === Kind.In ? value : { value };
}

/** Reads a value from memory. If `follows` is false, pointers to strings and the like are read as null. */
export function load(layout: Layout, address: number, heap: CallHeap, follows = true): unknown {
  return read(layout, heap.space.data(address, layout.size), address, heap, follows);
}

/** Reads a value from a copy of its bytes, which must have a buffer to themselves. */
export function loadCopy(layout: Layout, bytes: Uint8Array, heap: CallHeap): unknown {
  return read(layout, new DataView(bytes.buffer), 0, heap, true);
}

/**
 * No guest code runs meanwhile, so the view stays good. `holder` is the struct or the array that is to have
 * the value under `key`.
 */
function read(
  type: Layout,
  view: DataView,
  at: number,
  heap: CallHeap,
  follows: boolean,
  holder?: object,
  key?: string | number,
): unknown {
  const layout = type.isUnion ? withAddresses(type) : type;
  const { kind, item, length, form } = layout;
  if (kind <= Kind.Pointer) return layout.bits ? getBits(layout, view, at) : GETTERS[kind](view, at);
  if (kind < Kind.Struct)
    return follows || kind === Kind.Buffer ? fromWasm(layout, view.getUint32(at, true), heap) : null;
  if (form) {
    const bytes = new Uint8Array(view.buffer, at, length).slice();
    return form === "chars" ? textIn(bytes, holder, key) : bytes;
  }
  if (item) {
    const items: unknown[] = [];
    for (let i = 0; i < length; i++)
      items.push(read(item, view, at + i * item.size, heap, follows, items, i));
    return items;
  }
  // The members of an unnamed struct or union go straight into the one that holds it.
  const struct = (key === "" ? holder : { ...layout.blank }) as Members;
  for (const { name, offset, layout: member } of layout.fields) {
    if (isFlexible(member)) continue;
    const value = read(member, view, at + offset, heap, follows, struct, name);
    if (name) struct[name] = value;
  }
  return struct;
}
