import { DlError } from "../errors.js";
import type { Heap } from "../runtime/heap.js";
import type { Instance } from "../runtime/instance.js";
import type { Space } from "../runtime/space.js";
import type { Thread } from "../runtime/thread.js";
import { badArgument } from "../support/checks.js";
import { type ResultType, type Signature, usesMemory } from "./signature.js";

const encoder = new TextEncoder();

export function readCString(space: Space, address: number): string {
  const text = space.cString(address);
  if (text === null)
    throw badArgument(`the string at 0x${(address >>> 0).toString(16)} leads outside memory`);
  return text;
}

function cHeap(space: Space, allocate: Heap["allocate"], release: Heap["release"]): Heap {
  return {
    space,
    allocate,
    release,
    putString(text) {
      const bytes = encoder.encode(`${text}\0`);
      const address = allocate(bytes.length);
      space.bytes(address, bytes.length).set(bytes);
      return address;
    },
    getString: (address) => readCString(space, address),
  };
}

export function processHeap(thread: Thread): Heap {
  return cHeap(
    thread.space,
    (size) => thread.core.allocate(size),
    (address) => thread.core.release(address),
  );
}

/**
 * The heap for calls to or from an instance. Throws if an address in the signature would be misread.
 * `outputs` are the types of what comes out of wasm, where a buffer is no more than its address.
 */
export function heapFor(
  thread: Thread,
  instance: Instance | null,
  signature: Signature,
  name: string,
  outputs: readonly ResultType[] = [signature.result],
): Heap {
  if (!instance?.space || !usesMemory(signature, "pointer", "string", "buffer")) return processHeap(thread);
  const refuse = (fix: string) =>
    new DlError("UNSUPPORTED", `${name}: ${instance.path} has a memory of its own, so ${fix}`);
  if (usesMemory(signature, "pointer") || outputs.includes("buffer"))
    throw refuse("an address would lead into the wrong one: use string or u32, or pass it a buffer to fill");
  const heap =
    thread.provided().heapOf(instance, instance.space) ?? mallocHeap(thread, instance, instance.space);
  if (heap) return heap;
  throw refuse("strings and buffers need it to export malloc and free, or to be built with --exportRuntime");
}

function mallocHeap({ core, calls }: Thread, instance: Instance, space: Space): Heap | null {
  const malloc = core.ordinalOf(instance.id, "i>i", "malloc");
  const free = core.ordinalOf(instance.id, "i>", "free");
  const call = (ordinal: number, argument: number) =>
    Number(calls.call(instance.function(ordinal), [argument])) >>> 0;
  if (malloc === null || free === null) return null;
  const allocate = (size: number) => {
    const address = call(malloc, size || 1);
    if (!address) throw new DlError("LIMIT", `the malloc of ${instance.path} has no room for ${size} bytes`);
    return address;
  };
  return cHeap(space, allocate, (address) => instance.live && call(free, address));
}
