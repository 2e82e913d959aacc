// Wasm calls TypeScript.

import type { Keeper } from "../runtime/keeper.js";
import { then } from "../support/steps.js";
import { blame, eachMember, type Members, membersOf } from "./checks.js";
import { slotOf } from "./layout.js";
import { type CallHeap, fromWasm, load } from "./load.js";
import { Loan } from "./loan.js";
import { hasKind, Kind, type Layout, type Prototype } from "./shapes.js";
import { answering, type HostFunction, Need } from "./waiting.js";

export interface Implemented {
  /** `keeper` is given for a guest on another thread. */
  call(raw: unknown[], canWait: boolean, keeper?: Keeper): unknown;
  /** Frees what the function has given to C, as soon as no call can be using it. */
  release(): void;
}

export function needOf({ signature, result, kinds }: Prototype): Need {
  if (signature.async) return Need.Wait;
  return result || hasKind(kinds, Kind.Out, Kind.InOut) ? Need.Answer : Need.Nothing;
}

/**
 * What one function has given to C, such as strings. Each answer lasts until the calls from TypeScript that
 * were under way have returned, and the latest also until there is another.
 */
export class Answers {
  #latest: { release(): void; keeper: Keeper } | null = null;
  #isOver = false;

  constructor(private readonly signature: Prototype["signature"]) {}

  add(release: () => void, keeper: Keeper): void {
    const earlier = this.#latest;
    // A callback may dispose of itself before it answers.
    if (this.#isOver) keeper.hold(release);
    else this.#latest = { release, keeper };
    if (this.signature.transient) earlier?.release();
    else earlier?.keeper.hold(earlier.release);
  }

  readonly release = (): void => {
    const latest = this.#latest;
    this.#latest = null;
    this.#isOver = true;
    latest?.keeper.hold(latest.release);
    latest?.keeper.sweep();
  };
}

/** Makes a TypeScript function callable with wasm's values. */
export function implement(prototype: Prototype, target: HostFunction, heap: CallHeap): Implemented {
  const { name, parameters, result, slots } = prototype;
  const hasBoxes = hasKind(prototype.kinds, Kind.Out, Kind.InOut);
  const layouts = result ? [result, ...parameters] : parameters;
  const answer = answering(name, target, needOf(prototype));
  const answers = new Answers(prototype.signature);

  const conclude = (room: number, raw: unknown[], args: unknown[], value: unknown, keeper: Keeper) => {
    const loan = new Loan(heap, null, layouts, result ? [value, ...args] : args);
    let index = 0;
    try {
      if (hasBoxes)
        for (; index < args.length; index++)
          updateBoxes(parameters[index], raw[index], args[index], loan, heap);
      index = -1;
      if (!result?.indirect) return result ? loan.toWasm(result, value) : undefined;
      heap.space.zero(room, result.size);
      return loan.store(result, room >>> 0, value);
    } catch (error) {
      throw blame(error, `${name}: ${index < 0 ? "the result" : `parameter ${index + 1}`}`);
    } finally {
      if (!loan.isEmpty) answers.add(() => loan.release(), keeper);
    }
  };
  return {
    call(raw, canWait, keeper = heap.keeper) {
      const room = (result?.indirect ? raw.shift() : 0) as number;
      if (slots) raw.push(...variadicOf(prototype, slots, (raw.pop() as number) >>> 0, heap));
      const args = parameters.map((layout, index) => fromWasm(layout, raw[index], heap));
      return then(answer(args, canWait), (value) => conclude(room, raw, args, value, keeper));
    },
    release: answers.release,
  };
}

function variadicOf({ parameters }: Prototype, slots: number[], block: number, heap: CallHeap): unknown[] {
  const layouts = parameters.slice(parameters.length + 1 - slots.length);
  return layouts.map((layout, index) => load(slotOf(layout), block + slots[index], heap));
}

/** Writes every box in a value back to guest memory. `raw` is that value as wasm passed it. */
function updateBoxes(layout: Layout, raw: unknown, value: unknown, loan: Loan, heap: CallHeap): void {
  const { kind, item } = layout;
  if (kind < Kind.In || kind === Kind.Function || layout.isUnion || value === null || !raw) return;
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
    else if (each.isUnion || each.form) {
      if (isBox && part !== load(each, at, heap)) loan.store(each, at, part);
    } else if (each.kind >= Kind.Struct)
      eachMember(each, isBox ? membersOf(each, part) : Object(part), (member, inner, offset) =>
        update(member, inner, at + offset),
      );
    else if (pointer && each.item && part !== null) updateBoxes(each, pointer, part, loan, heap);
    else if (isBox && !(pointer && part === load(each, at, heap))) loan.store(each, at, part);
  };
  if (isBox) eachMember(layout, value as Members, (_, part) => update(item as Layout, part, address));
  else update(kind === Kind.In ? (item as Layout) : layout, value, address);
}
