// Chooses the memory and the allocator for the calls to or from an object.

import type { Instance } from "../runtime/instance.js";
import type { Space } from "../runtime/space.js";
import type { Thread } from "../runtime/thread.js";
import { badArgument } from "../support/checks.js";
import { DlError } from "../support/errors.js";
import type { CallHeap } from "./load.js";
import type { CallParts } from "./parts.js";
import { hasKind, Kind, type Layout, type Prototype } from "./shapes.js";

type OwnFunction = (...args: number[]) => number;

/**
 * Rust's allocators also take the size and the alignment. Wasm ignores extra arguments, so both are always
 * passed.
 */
const MALLOC_TYPES = ["i>i", "ii>i"];
const FREE_TYPES = ["i>", "ii>", "iii>"];
const ALIGNMENT = 8;

/** The part of a heap that reads C strings from a memory. */
export function stringsOf(space: Space): Pick<CallHeap, "space" | "getString"> {
  const getString = (address: number) => {
    const text = space.cString(address);
    if (text === null)
      throw badArgument(`the string at 0x${(address >>> 0).toString(16)} leads outside memory`);
    return text;
  };
  return { space, getString };
}

/**
 * The object's own export of this name, if it has one of `types`. After an unload, calling it does nothing.
 */
export function ownFunction(
  thread: Pick<Thread, "status" | "core" | "calls">,
  instance: Instance,
  name: string,
  types: string[],
): OwnFunction | null {
  const { core, calls } = thread;
  const ordinal = Math.max(...types.map((type) => core.ordinalOf(instance.id, type, name) ?? -1));
  if (ordinal < 0) return null;
  return (...args) =>
    instance.live && !thread.status.fatal ? Number(calls.call(instance.function(ordinal), args)) >>> 0 : 0;
}

/**
 * Throws if an address in the signature would refer to the wrong memory. `outputs` are the types of the
 * values that come out of wasm, where a buffer is only an address.
 */
export function heapFor(
  thread: CallParts,
  process: CallHeap,
  instance: Instance | null,
  prototype: Prototype,
  outputs: (Layout | null)[] = [prototype.result],
): CallHeap {
  const { name, parameters, result, slots, signature } = prototype;
  const all = [...parameters, result];
  const inMemory = (layout: Layout | null) =>
    layout && (layout.indirect || layout.kinds % (1 << Kind.Struct) >= 1 << Kind.Pointer);
  if (!instance || !(instance.space || signature.allocator) || !(slots || all.some(inMemory))) return process;

  const refuse = (fix: string) =>
    new DlError("UNSUPPORTED", `${name}: ${instance.path} has a memory of its own, so ${fix}`);
  const { space } = instance;
  if (space) {
    if (hasKind(prototype.kinds, Kind.Function))
      throw refuse("it cannot call a function pointer of the process");
    if (
      hasKind(prototype.kinds, Kind.Pointer) ||
      outputs.some((each) => each && hasKind(each.kinds, Kind.Buffer))
    )
      throw refuse(
        "an address would lead into the wrong one: use string, or u32 with memoryOf(), or pass it a buffer to fill",
      );
  }
  const own =
    (space && !signature.allocator && thread.provided().heapOf(instance, space)) ||
    cHeap(thread, instance, prototype);
  if (own) return { ...process, ...(space && stringsOf(space)), scratch: null, ...own };
  throw refuse(
    "this signature needs its allocator. In C, export malloc and free; in AssemblyScript, build with " +
      '--exportRuntime; in Rust, export two functions that wrap std::alloc, and name them in the signature: allocator: { malloc: "alloc", free: "dealloc" }',
  );
}

function cHeap(
  thread: Pick<Thread, "status" | "core" | "calls">,
  instance: Instance,
  { name, signature }: Prototype,
): Partial<CallHeap> | null {
  const { allocator } = signature;
  const find = (role: "malloc" | "free", types: string[], wanted: string) => {
    const found = ownFunction(thread, instance, allocator?.[role] ?? role, allocator ? types : [types[0]]);
    if (found || !allocator) return found;
    throw new DlError(
      "UNRESOLVED",
      `${name}: allocator: ${instance.path} exports no function ${allocator[role]}${wanted}`,
    );
  };
  const malloc = find("malloc", MALLOC_TYPES, "(size[, alignment]) that gives an address");
  const free = find("free", FREE_TYPES, "(address[, size[, alignment]]) that gives nothing");
  if (!malloc || !free) return null;
  return {
    allocate(size) {
      const address = malloc(size || 1, ALIGNMENT);
      if (!address)
        throw new DlError("LIMIT", `the malloc of ${instance.path} has no room for ${size} bytes`);
      return address;
    },
    release: (address, size) => free(address, size || 1, ALIGNMENT),
  };
}
