// libc++abi keeps one list for each thread of the exceptions that are being handled. Calls that suspend take
// turns on a thread, and would end each other's handlers, so each gets a list of its own.

import type { Instance } from "../runtime/instance.js";
import type { ProviderFactory } from "./provider.js";

/** Of `__cxa_eh_globals`: the list, and the count of uncaught exceptions. */
const SIZE = 8;

export const cxxFibers: ProviderFactory = ({ core, calls, instances, space }) => {
  /** The ordinal of `__cxa_get_globals`. Each link-map list may have a libc++, and so may a program. */
  const ordinals = new WeakMap<Instance, number | null>();

  function stateOf(instance: Instance): Uint8Array[] {
    if (!instance.live || !instance.functions || instance.space) return [];
    if (!ordinals.has(instance))
      ordinals.set(instance, core.ordinalOf(instance.id, ">i", "__cxa_get_globals"));
    const ordinal = ordinals.get(instance) ?? null;
    return ordinal === null ? [] : [space.bytes(Number(instance.function(ordinal)()) >>> 0, SIZE)];
  }

  function setAside(): () => void {
    const saved = [...instances.byId.values()].flatMap((instance) =>
      stateOf(instance).map((state) => {
        const copy = state.slice();
        state.fill(0);
        return { instance, copy };
      }),
    );
    return () => {
      for (const { instance, copy } of saved) stateOf(instance)[0]?.set(copy);
    };
  }

  calls.setAside = setAside;
  return {};
};
