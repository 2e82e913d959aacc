// Function pointers to TypeScript functions, and the process's heap, whose values may be such pointers.

import { Keeper } from "../runtime/keeper.js";
import type { Services } from "../runtime/services.js";
import { disposable } from "../support/disposal.js";
import { stringsOf } from "./heap.js";
import { checkImplementation } from "./host-function.js";
import { implement, needOf } from "./implement.js";
import type { CallHeap } from "./load.js";
import type { CallParts } from "./parts.js";
import { pointerTo } from "./pointer.js";
import type { Prototype } from "./shapes.js";
import type { Callback } from "./types.js";
import { type Answering, entryOf, type HostFunction, maySuspend } from "./waiting.js";

interface CallbackOptions {
  /** When a checkpoint is being restored: the slot that the core has already assigned to this callback. */
  slot?: number;
  /** False if no guest code that calls it can be suspended, which saves the means for that. */
  canSuspend?: boolean;
}

/** A slot's entry stays in the table after its callback has gone, so it must not keep the function alive. */
function throughSlot(services: Services, slot: number): Answering {
  return (args, canWait) => services.callback(slot, args, canWait);
}

export function createCallback(
  thread: CallParts,
  prototype: Prototype,
  target: HostFunction,
  { slot, canSuspend = true }: CallbackOptions = {},
): Callback {
  const { core, calls, services } = thread;
  const { type } = prototype;
  checkImplementation(prototype, target);
  // If the platform forbids compiling the wrapper, fail now, before a slot is allocated.
  thread.glue.wrap(type, () => {});
  const { call, release } = implement(prototype, target, processHeap(thread));
  const address = slot ?? core.enter((exports) => core.check(exports.addCallback(core.string(type))));
  const suspends = canSuspend && maySuspend(target, needOf(prototype));
  const entry = entryOf(calls, type, suspends, throughSlot(services, address));
  services.callbacks.set(address, { call, entry });
  if (!slot) thread.follower.refresh();
  const dispose = () => {
    if (services.callbacks.get(address)?.call !== call || thread.status.fatal) return;
    services.callbacks.delete(address);
    release();
    core.enter((exports) => exports.removeCallback(address));
    thread.follower.refresh();
  };
  return { address, dispose, ...disposable(dispose) };
}

const HEAPS = new WeakMap<CallParts, CallHeap>();

export function processHeap(thread: CallParts): CallHeap {
  const { id, core } = thread;
  const known = HEAPS.get(thread);
  if (known) return known;
  const lender: Pick<CallHeap, "allocate" | "release"> = {
    allocate: (size) => core.enter((exports) => core.check(exports.lendTo(id, size))),
    release: (address) => thread.status.fatal ?? core.enter((exports) => exports.takeBackFrom(id, address)),
  };
  const heap: CallHeap = {
    ...stringsOf(thread.space),
    scratch: thread.calls.scratch,
    keeper: new Keeper(thread),
    ...(thread.provided().heapCheck?.guard(lender) ?? lender),
    putString: null,
    putFunction: (prototype, target, canSuspend) => createCallback(thread, prototype, target, { canSuspend }),
    getFunction: (prototype, address) => pointerTo(thread, heap, prototype, address),
  };
  HEAPS.set(thread, heap);
  return heap;
}
