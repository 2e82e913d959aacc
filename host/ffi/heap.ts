import { DlError } from "../errors.js";
import { readManagedString } from "../providers/assemblyscript.js";
import type { Instance } from "../runtime/instance.js";
import type { Space } from "../runtime/space.js";
import type { Thread } from "../runtime/thread.js";
import { badArgument } from "../support/checks.js";
import { type ResultType, type Signature, usesMemory } from "./signature.js";

/** The memory in which a function expects its strings and buffers, and the way to get some of it. */
export interface Heap {
  space: Space;
  allocate(size: number): number;
  release(address: number): void;
  putString(text: string): number;
  getString(address: number): string;
}

/** AssemblyScript's ids for `ArrayBuffer` and `String`. */
enum ManagedClass {
  Buffer = 1,
  String,
}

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
    (size) => thread.allocate(size),
    (address) => thread.release(address),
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
  const heap = ownHeap(thread, instance, instance.space);
  if (heap) return heap;
  throw refuse("strings and buffers need it to export malloc and free, or to be built with --exportRuntime");
}

function ownHeap({ core, calls }: Thread, instance: Instance, space: Space): Heap | null {
  const find = (name: string, type: string) => {
    const ordinal = core.enter((exports) =>
      exports.ownFunction(instance.id, core.string(name), core.string(type)),
    );
    return ordinal < 0 ? null : ordinal;
  };
  const [malloc, free] = [find("malloc", "i>i"), find("free", "i>")];
  const [create, pin, unpin] = [find("__new", "ii>i"), find("__pin", "i>i"), find("__unpin", "i>")];
  const call = (ordinal: number, ...args: number[]) =>
    Number(calls.call(instance.function(ordinal), args)) >>> 0;
  const release = (ordinal: number) => (address: number) => instance.live && call(ordinal, address);
  if (create !== null && pin !== null && unpin !== null) {
    const make = (size: number, id: ManagedClass) => call(pin, call(create, size, id));
    const putString = (text: string) => {
      const address = make(text.length * 2, ManagedClass.String);
      const chars = Uint16Array.from({ length: text.length }, (_, index) => text.charCodeAt(index));
      space.bytes(address, chars.byteLength).set(new Uint8Array(chars.buffer));
      return address;
    };
    const getString = (address: number) => readManagedString(space, address);
    return {
      space,
      allocate: (size) => make(size, ManagedClass.Buffer),
      release: release(unpin),
      putString,
      getString,
    };
  }
  if (malloc === null || free === null) return null;
  const allocate = (size: number) => {
    const address = call(malloc, size || 1);
    if (!address) throw new DlError("LIMIT", `the malloc of ${instance.path} has no room for ${size} bytes`);
    return address;
  };
  return cHeap(space, allocate, release(free));
}
