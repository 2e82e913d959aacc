// Wasm calls TypeScript.

import type { WasmFunction } from "../runtime/instance.js";
import { then } from "../support/steps.js";
import { blame, eachMember, type Members, membersOf } from "./checks.js";
import { hasKind, Kind, type Layout, type Prototype, slotOf } from "./layout.js";
import { type CallHeap, fromWasm, load } from "./load.js";
import { Loan } from "./loan.js";

/** Memory that the function hands to wasm, such as a string, stays valid until its next call or `release`. */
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
      if (hasBoxes)
        for (; index < args.length; index++)
          updateBoxes(parameters[index], raw[index], args[index], loan, heap);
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

/** Treats a missing result as zero, or as null for a pointer. */
export function orNothing({ kind }: Layout, value: unknown): unknown {
  return value ?? (kind < Kind.Pointer ? 0 : kind < Kind.Struct ? null : value);
}

function variadicOf({ parameters }: Prototype, slots: number[], block: number, heap: CallHeap): unknown[] {
  const layouts = parameters.slice(parameters.length + 1 - slots.length);
  return layouts.map((layout, index) => load(slotOf(layout), block + slots[index], heap));
}

/** Writes every box in a value back to guest memory. `raw` is that value as wasm passed it. */
function updateBoxes(layout: Layout, raw: unknown, value: unknown, loan: Loan, heap: CallHeap): void {
  const { kind, item } = layout;
  if (kind < Kind.In || kind === Kind.Function || value === null || !raw) return;
  if (kind >= Kind.Struct && !layout.indirect) {
    eachMember(layout, Object(value), (sole, part) => updateBoxes(sole, raw, part, loan, heap));
    return;
  }
  const address = (raw as number) >>> 0;
  const isBox = kind === Kind.Out || kind === Kind.InOut;
  // A pointer that C passed is left unchanged, unless the function has replaced the value that it pointed to.
  const update = (each: Layout, part: unknown, at: number): void => {
    const isAddress = each.kind > Kind.Pointer && each.kind < Kind.Function;
    const pointer = isAddress ? heap.space.load(at) : 0;
    if (kind === Kind.Out) loan.store(each, at, part);
    else if (each.kind >= Kind.Struct)
      eachMember(each, isBox ? membersOf(each, part) : Object(part), (member, inner, offset) =>
        update(member, inner, at + offset),
      );
    else if (pointer && each.item && part !== null) updateBoxes(each, pointer, part, loan, heap);
    else if (isBox && !(pointer && part === load(each, at, heap))) loan.store(each, at, part);
  };
  if (isBox) eachMember(layout, value as Members, (_, part) => update(item as Layout, part, address));
  else update(kind === Kind.In ? (item as Layout) : layout, value, address);
}
