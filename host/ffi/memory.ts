// The memories of a thread's objects, and the values that the caller keeps in them.

import { disposable } from "../support/disposal.js";
import { ACCESSES, HeapMemory } from "./accesses.js";
import { processHeap } from "./callback.js";
import { blame, withItems } from "./checks.js";
import { stringsOf } from "./heap.js";
import { layoutOf } from "./layout.js";
import type { CallHeap } from "./load.js";
import { Loan } from "./loan.js";
import type { CallParts } from "./parts.js";
import type { KeptValue, ValueType } from "./types.js";
import { viewOf } from "./view.js";

export class Memory extends HeapMemory {
  /** The process's memory, or else the one that a handle's object uses now. */
  constructor(thread: CallParts, handle?: number) {
    const { core, instances } = thread;
    const id =
      handle === undefined ? -1 : core.enter((exports) => core.check(exports.objectOfHandle(handle)));
    if (id > 0) thread.follower.refresh();
    const instance = instances.byId.get(id);
    const own =
      instance?.space && (thread.provided().heapOf(instance, instance.space) ?? stringsOf(instance.space));
    super({ ...processHeap(thread), ...own }, !!own);
  }

  view(address: number, type: ValueType): object {
    return viewOf(this.heap, this.layoutAt("view", address, type), address >>> 0);
  }
}

export type Accesses = Pick<Memory, (typeof ACCESSES)[number]>;

/** `memoryOf`. The memory is looked up for each access, since a close ends it and a reload replaces it. */
export function accessesOf(find: () => Memory): Accesses {
  find();
  const access = (name: keyof Accesses, args: unknown[]) =>
    Reflect.apply(Memory.prototype[name], find(), args);
  return Object.fromEntries(
    ACCESSES.map((name) => [name, (...args: unknown[]) => access(name, args)]),
  ) as Accesses;
}

/** Copies a value into new memory, with its strings and functions, until that is disposed of. */
export function keepValue(heap: CallHeap, type: ValueType, value: unknown): KeptValue {
  const layout = withItems(layoutOf(type, "keep: the type"), value);
  const loan = new Loan(heap, null, [layout], [value]);
  const dispose = () => loan.release();
  try {
    return { address: loan.copy(layout, value), dispose, ...disposable(dispose) };
  } catch (error) {
    dispose();
    throw blame(error, "keep: the value");
  }
}
