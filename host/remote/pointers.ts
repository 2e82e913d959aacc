// Function pointers as they leave a worker and come back to it.

import { processHeap } from "../ffi/callback.js";
import { POINTEE } from "../ffi/checks.js";
import type { CallParts } from "../ffi/parts.js";
import { type PointerFunction, pointerTo } from "../ffi/pointer.js";
import type { Prototype } from "../ffi/shapes.js";
import { DlError } from "../support/errors.js";
import type { PointerToken } from "./protocol.js";

/**
 * The latest token for each slot of a sandbox. A reset takes the core's numbering of objects back too, so an
 * owner's number alone could lead to another object after that. A random stamp tells the two apart.
 */
export type Stamps = Map<number, PointerToken>;

export function tokenOf({ address, [POINTEE]: { owner } }: PointerFunction, stamps?: Stamps): PointerToken {
  if (!stamps || !owner) return { address, owner };
  const known = stamps.get(address);
  const token = known?.owner === owner ? known : { address, owner, stamp: Math.random() };
  stamps.set(address, token);
  return token;
}

function checkStamp({ address, stamp }: PointerToken, stamps: Stamps): void {
  if (stamp !== undefined && stamps.get(address)?.stamp !== stamp)
    throw new DlError(
      "BAD_HANDLE",
      `the function pointer ${address} is from after the checkpoint, or its object has been unloaded`,
    );
}

export function functionOf(thread: CallParts, stamps: Stamps, prototype: Prototype, token: PointerToken) {
  checkStamp(token, stamps);
  return pointerTo(thread, processHeap(thread), prototype, token.address, token.owner);
}

/** Refuses to pass C a function pointer whose object has been unloaded. */
export function checkPointers({ core }: CallParts, stamps: Stamps, tokens: PointerToken[]): void {
  for (const token of tokens) {
    const { address, owner } = token;
    checkStamp(token, stamps);
    if (owner > 0 && core.enter((exports) => exports.ownerOfSlot(address)) !== owner)
      throw new DlError(
        "BAD_HANDLE",
        `the function pointer ${address} led into an object that has been unloaded`,
      );
  }
}
