// The fast path for calls with strings and structs. The general path gives the same results, only more
// slowly.

import type { Scratch } from "../runtime/heap.js";
import type { WasmFunction } from "../runtime/instance.js";
import type { Space } from "../runtime/space.js";
import { fits, isNumber, type Members } from "./checks.js";
import { type Callee, fromWasm } from "./load.js";
import { putText, take } from "./loan.js";
import { GETTERS, SETTERS } from "./numbers.js";
import { type Field, Kind, type Layout } from "./shapes.js";

/** Converts an argument for wasm, or returns undefined if the general path must handle it. */
type Encoder = (value: unknown) => number | undefined;

/** The scratch memory's blocks are aligned to this. */
const ALIGNMENT = 16;

const isFlat = ({ fields, isUnion, align }: Layout) =>
  fields.length > 1 &&
  !isUnion &&
  align <= ALIGNMENT &&
  fields.every(({ layout, name }) => isNumber(layout) && !layout.bits && name !== "__proto__");

/** Handles numbers, strings and structs of numbers, as long as they fit in the scratch memory. */
export function encoding(
  { thread, prototype, target, owner, heap }: Callee,
  general: WasmFunction,
): WasmFunction {
  const { calls, status } = thread;
  const { parameters, result } = prototype;
  const { space, scratch } = heap;
  const encoders = parameters.map((layout) => scratch && encoderOf(layout, space, scratch));
  if (!scratch || encoders.includes(null) || (result?.indirect && !isFlat(result))) return general;
  const [e0, e1, e2, e3, e4, e5] = encoders as Encoder[];
  const [count, size] = [parameters.length, result?.indirect ? result.size : 0];
  const read = readerOf(result?.fields ?? []);
  return (a, b, c, d, e, f) => {
    if (status.checks !== 0 || !owner.live) return general(a, b, c, d, e, f);
    const mark = scratch.next;
    try {
      const room = size > 0 ? take(scratch, size) : 0;
      const u = count > 0 ? e0(a) : 0;
      const v = count > 1 ? e1(b) : 0;
      const w = count > 2 ? e2(c) : 0;
      const x = count > 3 ? e3(d) : 0;
      const y = count > 4 ? e4(e) : 0;
      const z = count > 5 ? e5(f) : 0;
      const encoded = u !== undefined && v !== undefined && w !== undefined && x !== undefined;
      if (encoded && y !== undefined && z !== undefined && room !== undefined) {
        if (size === 0) {
          const value = target(u, v, w, x, y, z);
          return result === null ? undefined : fromWasm(result, value, heap);
        }
        target(room, u, v, w, x, y, z);
        return read(space.data(room, size), room, {});
      }
    } catch (error) {
      throw calls.recover(error);
    } finally {
      scratch.next = mark;
    }
    return general(a, b, c, d, e, f);
  };
}

function encoderOf(layout: Layout, space: Space, scratch: Scratch): Encoder | null {
  const takesNumber = isNumber(layout);
  const form = layout.kind === Kind.Pointer ? (layout.item ?? layout) : layout;
  const struct = form.kind === Kind.In ? (form.item as Layout) : form;
  const asNumber: Encoder = (value) => (takesNumber && fits(layout, value) ? value : undefined);
  if (form.kind === Kind.String)
    return (value) => (typeof value === "string" ? putText(space, scratch, value) : asNumber(value));
  if (!isFlat(struct)) return takesNumber ? asNumber : null;
  const [put, size] = [writerOf(struct.fields), struct.size];
  return (value) => {
    if (typeof value !== "object" || value === null) return asNumber(value);
    const address = take(scratch, size);
    return address !== undefined && put(space.data(address, size), address, value as Members)
      ? address
      : undefined;
  };
}

// An engine optimises a property access only if that place in the source always sees the same name. A loop
// would access every field from one place, so `writerOf` and `readerOf` are unrolled to four fields at a
// time.

type Put<T> = (view: DataView, address: number, value: T) => boolean;

function writerOf(fields: Field[]): Put<Members> {
  const [a, b, c, d] = fields.map(({ name }) => name);
  const [putA, putB, putC, putD] = fields.map(({ offset, layout }): Put<unknown> => {
    const set = SETTERS[layout.kind];
    const { lax, least, most } = layout;
    // These repeat the test in `fits`, in code that is small enough for an engine to inline for every field.
    if (lax)
      return (view, address, value) => typeof value === "number" && !set(view, address + offset, value);
    return (view, address, value) =>
      typeof value === "number" &&
      value >= least &&
      value <= most &&
      value % 1 === 0 &&
      !set(view, address + offset, value);
  });
  const rest = fields.length > 4 && writerOf(fields.slice(4));
  return (view, address, struct) =>
    putA(view, address, struct[a]) &&
    (!putB || putB(view, address, struct[b])) &&
    (!putC || putC(view, address, struct[c])) &&
    (!putD || putD(view, address, struct[d])) &&
    (!rest || rest(view, address, struct));
}

function readerOf(fields: Field[]): (view: DataView, address: number, struct: Members) => Members {
  const [a, b, c, d] = fields.map(({ name }) => name);
  const [atA, atB, atC, atD] = fields.map(({ offset }) => offset);
  const [getA, getB, getC, getD] = fields.map(({ layout }) => GETTERS[layout.kind]);
  const rest = fields.length > 4 && readerOf(fields.slice(4));
  return (view, address, struct) => {
    struct[a] = getA(view, address + atA);
    if (getB) struct[b] = getB(view, address + atB);
    if (getC) struct[c] = getC(view, address + atC);
    if (getD) struct[d] = getD(view, address + atD);
    return rest ? rest(view, address, struct) : struct;
  };
}
