// The worker's methods for typed values in memory, and for the host's function pointers.

import { createCallback, processHeap } from "../ffi/callback.js";
import { withItems } from "../ffi/checks.js";
import { layoutOf, prototypeOf } from "../ffi/layout.js";
import { keepValue, Memory } from "../ffi/memory.js";
import type { CallParts } from "../ffi/parts.js";
import { checkedPointer } from "../ffi/pointer.js";
import type { Callback, Signature, ValueType } from "../ffi/types.js";
import { checkPointers, type Stamps, tokenOf } from "./pointers.js";
import type { TypedMethods } from "./protocol.js";
import { withFunctions } from "./transfer.js";
import type { Lent } from "./typed-host.js";
import type { TypedWorker } from "./typed-worker.js";

/** What the host has put in the process, as plain data that a checkpoint can hold. */
export interface KeptValues {
  /** By the id of the loan. */
  callbacks: Map<number, { name: string; signature: Signature; address: number }>;
  /** The memory and the callbacks of each value that `keep` has made. */
  values: Map<number, { blocks: number[]; lents: number[] }>;
  stamps: Stamps;
  /** The latest id of a function or a value. */
  lastFunction: number;
}

/** None of these methods returns a promise, so a worker can run them while it is blocked on its host. */
export function valueMethods(
  thread: CallParts,
  typed: TypedWorker,
  kept: KeptValues,
): Omit<TypedMethods, "call" | "callNow"> {
  const heap = processHeap(thread);
  const processMemory = new Memory(thread);
  const callbacks = new Map<number, Callback>();

  function addCallback(lent: number, name: string, signature: Signature, slot?: number): number {
    const prototype = prototypeOf(signature, name);
    const callback = createCallback(thread, prototype, typed.borrow(prototype, lent), { slot });
    callbacks.set(lent, callback);
    kept.callbacks.set(lent, { name, signature, address: callback.address });
    return callback.address;
  }
  function removeCallback(lent: number): void {
    callbacks.get(lent)?.dispose();
    callbacks.delete(lent);
    kept.callbacks.delete(lent);
  }
  for (const [lent, { name, signature, address }] of kept.callbacks)
    addCallback(lent, name, signature, address);

  return {
    access(handle, method, args, pointers) {
      checkPointers(thread, kept.stamps, pointers);
      const memory = handle === null ? processMemory : new Memory(thread, handle);
      const result = Reflect.apply(memory[method], memory, args);
      return method === "read" ? typed.outgoing(layoutOf(args[1] as ValueType, ""), result) : result;
    },
    checkMemory: (handle) => void new Memory(thread, handle),
    functionAt: (address, signature) =>
      tokenOf(checkedPointer(thread, heap, address, signature), kept.stamps),
    addCallback: (lent, signature) => addCallback(lent, "a callback", signature),
    removeCallback,
    keep(type, sent, pointers) {
      checkPointers(thread, kept.stamps, pointers);
      const [blocks, lents]: number[][] = [[], []];
      const allocate = (size: number) => blocks[blocks.push(heap.allocate(size)) - 1];
      try {
        const layout = withItems(layoutOf(type, ""), sent);
        const value = withFunctions(layout, sent, ({ name, signature }, { lent }: Lent) => {
          lents.push(lent);
          return addCallback(lent, name, signature);
        });
        const { address } = keepValue({ ...heap, allocate }, type, value);
        kept.values.set(++kept.lastFunction, { blocks, lents });
        return { id: kept.lastFunction, address };
      } catch (error) {
        lents.forEach(removeCallback);
        throw error;
      }
    },
    dropValue(id) {
      const { blocks = [], lents = [] } = kept.values.get(id) ?? {};
      kept.values.delete(id);
      lents.forEach(removeCallback);
      for (const block of blocks) heap.release(block, 0);
    },
  };
}
