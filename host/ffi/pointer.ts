// Function pointers that come out of wasm.

import type { Instance, WasmFunction } from "../runtime/instance.js";
import { expect, expectInteger } from "../support/checks.js";
import { DlError } from "../support/errors.js";
import { finish } from "../support/steps.js";
import { spell } from "../wasm/signature.js";
import { type Binding, typedFunction } from "./call.js";
import { POINTEE, type Pointee } from "./checks.js";
import { freeFor, searchNow } from "./find.js";
import { heapFor } from "./heap.js";
import { prototypeOf } from "./layout.js";
import type { CallHeap } from "./load.js";
import type { CallParts } from "./parts.js";
import type { Prototype } from "./shapes.js";
import type { Signature } from "./types.js";

export interface PointerFunction extends WasmFunction {
  address: number;
  [POINTEE]: Pointee;
}

/** The type that each function has been found to have. */
const TYPES = new WeakMap<WasmFunction, string>();

/** JavaScript cannot read a wasm function's type, but the engine checks it when the function is imported. */
export function hasType({ glue }: Pick<CallParts, "glue">, target: WasmFunction, type: string): boolean {
  try {
    if (TYPES.get(target) !== type) glue.wrap(type, target);
  } catch (error) {
    if (error instanceof WebAssembly.LinkError) return false;
  }
  TYPES.set(target, type);
  return true;
}

/**
 * A typed function for what a slot holds now. It never follows the slot to a later occupant. If it cannot be
 * called, that is reported only by a call, since C leaves pointers that nobody uses uninitialised.
 *
 * `expected` is the `owner` of an earlier function for this slot, which this one is to stand for.
 */
export function pointerTo(
  thread: CallParts,
  process: CallHeap,
  prototype: Prototype,
  address: number,
  expected?: number,
): PointerFunction {
  const { core, instances, status } = thread;
  const { name, type } = prototype;
  const ownerNow = () => (status.fatal ? 0 : core.enter((exports) => exports.ownerOfSlot(address)));
  const id = expected ?? ownerNow();
  if (!status.fatal) thread.follower.refresh();
  const target = expected === undefined || id === ownerNow() ? instances.find(address) : null;
  const instance = instances.byId.get(id) ?? null;
  const owner: Pick<Instance, "live" | "path"> = (target && instance) || {
    path: "",
    get live() {
      // A slot that somebody else has added to the table has no owner.
      return target !== null && (id ? ownerNow() === id : instances.find(address) === target);
    },
  };
  const gone = (): never => {
    const reason = !id
      ? "leads to no function"
      : id < 0
        ? "was that of a callback that has been disposed of"
        : `led into ${instance?.path ?? "an object"}, which has been unloaded`;
    throw new DlError("BAD_HANDLE", `${name}: the function pointer ${address} ${reason}`);
  };
  const binding: Binding = {
    thread,
    prototype,
    target: target ?? gone,
    owner,
    heap: process,
    free: null,
    successor: gone,
    // Only an instance says cheaply whether it is loaded.
    isAlwaysChecked: owner !== instance,
  };
  let refusal: DlError | undefined;
  try {
    if (!target) gone();
    if (!hasType(thread, binding.target, type))
      throw new DlError(
        "MISMATCH",
        `${name}: the signature says ${spell(type)}, but the function pointer ${address} has another type`,
      );
    binding.heap = heapFor(thread, process, instance, prototype);
    binding.free = finish(freeFor(searchNow(thread), instance, prototype));
  } catch (error) {
    if (!(error instanceof DlError)) throw error;
    refusal = error;
    binding.owner = { live: false, path: "" };
    binding.successor = () => {
      throw error;
    };
  }
  const pointee: Pointee = { owner: id, refusal, check: () => id > 0 && !owner.live && gone() };
  return Object.assign(typedFunction(binding), { address, [POINTEE]: pointee });
}

/** `functionAt`, which reports at once if the function cannot be called. */
export function checkedPointer(
  thread: CallParts,
  process: CallHeap,
  address: number,
  signature: Signature,
): PointerFunction {
  const prototype = prototypeOf(signature, "functionAt");
  thread.follower.refresh();
  const slot = expectInteger(address, "functionAt: the address");
  expect(slot > 0 && slot < thread.instances.table.length, "functionAt: the address", "a function pointer");
  const made = pointerTo(thread, process, prototype, slot);
  if (made[POINTEE].refusal) throw made[POINTEE].refusal;
  return made;
}
