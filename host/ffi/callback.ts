// Function pointers, in both directions.

import type { WasmFunction } from "../runtime/instance.js";
import type { Space } from "../runtime/space.js";
import { badArgument, expect } from "../support/checks.js";
import { disposable } from "../support/disposal.js";
import { typedFunction } from "./call.js";
import { implement } from "./implement.js";
import type { Prototype } from "./layout.js";
import type { CallHeap } from "./load.js";
import type { CallParts } from "./parts.js";
import type { Callback } from "./types.js";

export function createCallback(
  thread: CallParts,
  prototype: Prototype,
  target: WasmFunction & { waiting?: WasmFunction },
  /** When a checkpoint is being restored: the slot that the core has already assigned to this callback. */
  slot?: number,
): Callback {
  const { core, calls, services } = thread;
  const { type, signature } = prototype;
  expect(typeof target === "function" && !signature.async, "a callback", "a function that is not async");
  // If the platform forbids compiling the wrapper, fail now, before a slot is allocated.
  thread.glue.wrap(type, target);
  const { waiting } = target;
  let suspends = false;
  const either: WasmFunction = (...args) => (suspends && waiting ? waiting : target)(...args);
  const { call, release } = implement(prototype, either, processHeap(thread));
  const suspending =
    waiting &&
    calls.waitingCallout(type, (canWait, ...args: unknown[]) => {
      suspends = canWait;
      return call(...args);
    });
  const address = slot ?? core.enter((exports) => core.check(exports.addCallback(core.string(type))));
  services.callbacks.set(address, Object.assign(call, { suspending }));
  if (!slot) thread.follower.refresh();
  const dispose = () => {
    if (services.callbacks.get(address) !== call || thread.status.fatal) return;
    services.callbacks.delete(address);
    release();
    core.enter((exports) => exports.removeCallback(address));
    thread.follower.refresh();
  };
  return { address, dispose, ...disposable(dispose) };
}

/** Like C, this calls whatever the slot holds at the time. */
export function functionAt(thread: CallParts, prototype: Prototype, address: number): WasmFunction {
  const target: WasmFunction = (...args) => thread.instances.functionAt(address)(...args);
  const owner = { live: true, path: "" };
  const call = typedFunction({ thread, prototype, target, owner, heap: processHeap(thread), free: null });
  return Object.assign(call, { address });
}

export function readCString(space: Space, address: number): string {
  const text = space.cString(address);
  if (text === null)
    throw badArgument(`the string at 0x${(address >>> 0).toString(16)} leads outside memory`);
  return text;
}

export function processHeap(thread: CallParts): CallHeap {
  const { id, core } = thread;
  return {
    space: thread.space,
    scratch: thread.calls.scratch,
    allocate: (size) => core.enter((exports) => core.check(exports.lendTo(id, size))),
    release: (address) => thread.status.fatal ?? core.enter((exports) => exports.takeBackFrom(id, address)),
    putString: null,
    getString: (address) => readCString(thread.space, address),
    putFunction: (prototype, target) => createCallback(thread, prototype, target),
    getFunction: (prototype, address) => functionAt(thread, prototype, address),
  };
}
