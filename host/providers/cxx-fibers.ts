// libc++abi keeps a per-thread list of the exceptions that are being handled. Calls that can suspend (fibers)
// interleave on one thread and would pop each other's entries, so each gets a list of its own.

import type { Instance } from "../runtime/instance.js";
import type { ProviderFactory } from "./provider.js";

/** The words of `__cxa_eh_globals`. */
const [HANDLED, UNCAUGHT] = [0, 4];

export const cxxFibers: ProviderFactory = ({ core, instances, space }) => {
  /** The ordinal of `__cxa_get_globals`. Each link-map list may have a libc++, and so may a program. */
  const ordinals = new WeakMap<Instance, number | null>();

  function stateOf(instance: Instance): DataView | null {
    if (!instance.live || !instance.functions || instance.space) return null;
    let ordinal = ordinals.get(instance);
    if (ordinal === undefined) {
      ordinal = core.ordinalOf(instance.id, ">i", "__cxa_get_globals");
      ordinals.set(instance, ordinal);
    }
    if (ordinal === null) return null;
    const { buffer, byteOffset, length } = space.bytes(Number(instance.function(ordinal)()) >>> 0, 8);
    return new DataView(buffer, byteOffset, length);
  }

  function setAside(): () => void {
    const saved: [Instance, handled: number, uncaught: number][] = [];
    for (const instance of instances.byId.values()) {
      const state = stateOf(instance);
      if (!state) continue;
      saved.push([instance, state.getInt32(HANDLED, true), state.getInt32(UNCAUGHT, true)]);
      state.setBigInt64(0, 0n);
    }
    return () => {
      for (const [instance, handled, uncaught] of saved) {
        const state = stateOf(instance);
        state?.setInt32(HANDLED, handled, true);
        // An exception that has left a fiber stays counted until the host has finished with it.
        state?.setInt32(UNCAUGHT, state.getInt32(UNCAUGHT, true) + uncaught, true);
      }
    };
  }

  return { setAside };
};
