// AssemblyScript's modules keep their own memory, with a garbage-collected heap in it.

import type { Heap } from "../../runtime/heap.js";
import type { Instance } from "../../runtime/instance.js";
import { printLine } from "../../runtime/output.js";
import type { Space } from "../../runtime/space.js";
import type { Thread } from "../../runtime/thread.js";
import { fromCharCodes } from "../../support/bytes.js";
import { printable } from "../../support/errors.js";
import type { Caller, Provider } from "../provider.js";
import { ABORT, ALLOCATOR } from "./conventions.js";

/** AssemblyScript's ids for `ArrayBuffer` and `String`. */
enum ManagedClass {
  Buffer = 1,
  String,
}

export function assemblyScript(thread: Pick<Thread, "process" | "services" | "core" | "calls">): Provider {
  const text = ({ instance }: Caller, address: number) =>
    address && instance?.space ? printable(readString(instance.space, address)) : "";
  return {
    moduleReserved: {
      [`iiii> ${ABORT}`](caller, message, file, line, column) {
        throw new WebAssembly.RuntimeError(
          `abort: ${text(caller, message)} (${text(caller, file)}:${line}:${column})`,
        );
      },
      "iiddddd> trace"(caller, message, count, ...values) {
        const line = [text(caller, message), ...values.slice(0, count)].join(" ");
        printLine(thread, 2, line);
      },
    },
    moduleFallbacks: { ">d seed": () => Math.random() * 2 ** 53 },
    heapOf: (instance, space) => managedHeap(thread, instance, space),
  };
}

/** A string is UTF-16, with its size in bytes just before it. */
function readString(space: Space, address: number): string {
  const size = space.load(address - 4);
  return fromCharCodes(new Uint16Array(space.bytes(address, size & ~1).slice().buffer));
}

/**
 * The module's garbage-collected heap. The host's allocations are pinned until the call ends. The module must
 * be built with --exportRuntime.
 */
function managedHeap(
  { core, calls }: Pick<Thread, "core" | "calls">,
  instance: Instance,
  space: Space,
): Heap | null {
  const create = core.ordinalOf(instance.id, "ii>i", ALLOCATOR);
  const pin = core.ordinalOf(instance.id, "i>i", "__pin");
  const unpin = core.ordinalOf(instance.id, "i>", "__unpin");
  if (create === null || pin === null || unpin === null) return null;
  const call = (ordinal: number, ...args: number[]) =>
    Number(calls.call(instance.function(ordinal), args)) >>> 0;
  const make = (size: number, id: ManagedClass) => call(pin, call(create, size, id));
  return {
    space,
    allocate: (size) => make(size, ManagedClass.Buffer),
    release: (address) => instance.live && call(unpin, address),
    putString(text) {
      const address = make(text.length * 2, ManagedClass.String);
      const chars = Uint16Array.from({ length: text.length }, (_, index) => text.charCodeAt(index));
      space.bytes(address, chars.byteLength).set(new Uint8Array(chars.buffer));
      return address;
    },
    getString: (address) => readString(space, address),
  };
}
