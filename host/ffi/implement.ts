// Wasm calls TypeScript.

import type { WasmFunction } from "../runtime/instance.js";
import { then } from "../support/steps.js";
import { blame, inside, type Members, membersOf } from "./checks.js";
import { hasKind, Kind, type Layout, type Prototype, slotOf } from "./layout.js";
import { type CallHeap, fromWasm, load } from "./load.js";
import { Loan } from "./loan.js";

/** What a function gives wasm, such as a string, lasts until its next call or until `release`. */
export interface Implemented {
  call: WasmFunction;
  release(): void;
}

/** Makes a TypeScript function callable with wasm's values. */
export function implement(prototype: Prototype, target: WasmFunction, heap: CallHeap): Implemented {
  const { name, parameters, result, slots } = prototype;
  const hasBoxes = hasKind(prototype.kinds, Kind.Out, Kind.InOut);
  const layouts = result ? [result, ...parameters] : parameters;
  let loan: Loan | null = null;

  const conclude = (room: number, raw: unknown[], args: unknown[], value: unknown) => {
    const earlier = loan;
    loan = new Loan(heap, null, layouts, result ? [value, ...args] : args);
    let index = 0;
    try {
      for (; hasBoxes && index < args.length; index++)
        updateArgument(parameters[index], raw[index], args[index], loan, heap);
      index = -1;
      if (result?.indirect) return loan.store(result, room >>> 0, value);
      return result ? loan.toWasm(result, orNothing(result, value)) : undefined;
    } catch (error) {
      throw blame(error, `${name}: ${index < 0 ? "the result" : `parameter ${index + 1}`}`);
    } finally {
      earlier?.release();
    }
  };
  return {
    call(...raw) {
      const room = (result?.indirect ? raw.shift() : 0) as number;
      if (slots) raw.push(...variadicOf(prototype, slots, (raw.pop() as number) >>> 0, heap));
      const args = parameters.map((layout, index) => fromWasm(layout, raw[index], heap));
      return then(target(...args), (value) => conclude(room, raw, args, value));
    },
    release: () => loan?.release(),
  };
}

/** A function that returns nothing has returned zero, or null. */
export function orNothing({ kind }: Layout, value: unknown): unknown {
  return value ?? (kind < Kind.Pointer ? 0 : kind < Kind.Struct ? null : value);
}

function variadicOf({ parameters }: Prototype, slots: number[], block: number, heap: CallHeap): unknown[] {
  const layouts = parameters.slice(parameters.length + 1 - slots.length);
  return layouts.map((layout, index) => load(slotOf(layout), block + slots[index], heap));
}

/** Writes back the boxes that an argument is or holds. */
function updateArgument(layout: Layout, raw: unknown, value: unknown, loan: Loan, heap: CallHeap): void {
  const { kind, item, fields } = layout;
  if (kind < Kind.In || kind === Kind.Function || value === null || !raw) return;
  const address = () => (raw as number) >>> 0;
  if (layout.indirect) update(layout, address(), value, false, loan, heap);
  else if (kind === Kind.In) update(item as Layout, address(), value, false, loan, heap);
  else if (kind >= Kind.Struct)
    updateArgument(fields[0]?.layout ?? item, raw, Object(value)[fields[0]?.name ?? 0], loan, heap);
  else {
    const contents = membersOf(layout, value).value;
    try {
      if (kind === Kind.Out) loan.store(item as Layout, address(), contents);
      else update(item as Layout, address(), contents, true, loan, heap);
    } catch (error) {
      throw inside(error, ".value");
    }
  }
}

/** A pointer of C's stays as it is unless what it led to has been replaced. */
function update(
  layout: Layout,
  at: number,
  value: unknown,
  writable: boolean,
  loan: Loan,
  heap: CallHeap,
): void {
  const { kind, item, fields } = layout;
  if (kind >= Kind.Struct) {
    const members: Members = writable ? membersOf(layout, value) : Object(value);
    for (let index = 0; index < (layout.length || fields.length); index++) {
      const field = fields[index] ?? { name: index, layout: item, offset: index * (item as Layout).size };
      try {
        update(field.layout, at + field.offset, members[field.name], writable, loan, heap);
      } catch (error) {
        throw inside(error, item ? `[${index}]` : `.${field.name}`);
      }
    }
    return;
  }
  const pointer = kind > Kind.Pointer ? heap.space.data(at, 4).getUint32(at, true) : 0;
  if (pointer && value !== null && kind >= Kind.In && kind <= Kind.InOut)
    updateArgument(layout, pointer, value, loan, heap);
  else if (writable && !((kind === Kind.String || kind === Kind.Buffer) && value === load(layout, at, heap)))
    loan.store(layout, at, value);
}
