// Converts values that come out of wasm to JavaScript.

import type { Heap, Scratch } from "../runtime/heap.js";
import type { WasmFunction } from "../runtime/instance.js";
import type { Members } from "./checks.js";
import { Kind, type Layout, type Prototype } from "./layout.js";
import type { CallParts } from "./parts.js";
import type { Callback } from "./types.js";

/** A heap, with all else that the values of a call may need. */
export interface CallHeap extends Heap {
  scratch: Scratch | null;
  putFunction(prototype: Prototype, target: WasmFunction): Callback;
  getFunction(prototype: Prototype, address: number): WasmFunction;
}

/** A function of wasm, and what a call of it needs. */
export interface Callee {
  thread: CallParts;
  prototype: Prototype;
  target: WasmFunction;
  owner: { live: boolean };
  heap: CallHeap;
}

/** Indexed by `Kind`, up to `Pointer`. */
export const GETTERS: ((view: DataView, at: number) => unknown)[] = [
  (view, at) => view.getInt8(at),
  (view, at) => view.getUint8(at),
  (view, at) => view.getInt16(at, true),
  (view, at) => view.getUint16(at, true),
  (view, at) => view.getInt32(at, true),
  (view, at) => view.getUint32(at, true),
  (view, at) => view.getBigInt64(at, true),
  (view, at) => view.getBigUint64(at, true),
  (view, at) => view.getFloat32(at, true),
  (view, at) => view.getFloat64(at, true),
  (view, at) => view.getUint8(at) !== 0,
  (view, at) => view.getUint32(at, true),
];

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

function compoundFromWasm(layout: Layout, raw: unknown, heap: CallHeap): unknown {
  const { kind, item, fields, prototype } = layout;
  if (layout.indirect) return load(layout, (raw as number) >>> 0, heap);
  if (kind === Kind.Struct) return { [fields[0].name]: fromWasm(fields[0].layout, raw, heap) };
  if (kind === Kind.Array) return [fromWasm(item as Layout, raw, heap)];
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

/** No guest code runs meanwhile, so the view stays good. */
function read(layout: Layout, view: DataView, at: number, heap: CallHeap, follows: boolean): unknown {
  const { kind, item, fields, length } = layout;
  if (kind <= Kind.Pointer) return GETTERS[kind](view, at);
  if (kind < Kind.Struct)
    return follows || kind === Kind.Buffer ? fromWasm(layout, view.getUint32(at, true), heap) : null;
  if (item) return Array.from({ length }, (_, i) => read(item, view, at + i * item.size, heap, follows));
  const struct: Members = { ...layout.blank };
  for (const field of fields) struct[field.name] = read(field.layout, view, at + field.offset, heap, follows);
  return struct;
}
