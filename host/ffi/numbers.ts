// Numbers and bit-fields in memory.

import { Kind, type Layout } from "./shapes.js";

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

type Setter = (view: DataView, at: number, raw: unknown) => unknown;

const set8: Setter = (view, at, raw) => view.setUint8(at, raw as number);
const set16: Setter = (view, at, raw) => view.setUint16(at, raw as number, true);
const set32: Setter = (view, at, raw) => view.setUint32(at, raw as number, true);
const set64: Setter = (view, at, raw) => view.setBigUint64(at, raw as bigint, true);
const setF32: Setter = (view, at, raw) => view.setFloat32(at, raw as number, true);
const setF64: Setter = (view, at, raw) => view.setFloat64(at, raw as number, true);

/** Indexed by `Kind`, up to `Pointer`. */
export const SETTERS = [set8, set8, set16, set16, set32, set32, set64, set64, setF32, setF64, set8, set32];

/** The kind of number that wasm passes a type as. */
export function registerOf({ letter }: Layout): Kind {
  return letter === "d" ? Kind.F64 : letter === "f" ? Kind.F32 : letter === "j" ? Kind.I64 : Kind.I32;
}

/** The bytes that a bit-field touches, as one number. `at` is the start of its struct. */
function unitOf({ shift, size }: Layout, view: DataView, at: number): bigint {
  let unit = 0n;
  for (let index = size - 1; index >= shift >> 3; index--)
    unit = (unit << 8n) | BigInt(view.getUint8(at + index));
  return unit;
}

export function getBits(layout: Layout, view: DataView, at: number): unknown {
  const { kind, bits, shift, least, letter } = layout;
  const value = (least < 0 ? BigInt.asIntN : BigInt.asUintN)(
    bits,
    unitOf(layout, view, at) >> BigInt(shift & 7),
  );
  return kind === Kind.Bool ? value > 0 : letter === "j" ? value : Number(value);
}

export function setBits(layout: Layout, view: DataView, at: number, raw: unknown): void {
  const { bits, shift, size } = layout;
  const [before, low] = [unitOf(layout, view, at), BigInt(shift & 7)];
  let unit = before ^ (BigInt.asUintN(bits, (before >> low) ^ BigInt(raw as number)) << low);
  for (let index = shift >> 3; index < size; index++, unit >>= 8n)
    view.setUint8(at + index, Number(unit & 255n));
}
