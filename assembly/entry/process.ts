// The services that belong to no one object.

import { Code, Convention } from "../../abi/protocol";
import { Allocator, EntryPoint, Usage } from "../boundary/answers";
import { exit, refuel } from "../boundary/host";
import { entryFor } from "../format/conventions";
import { objectOfSlot } from "../inspect/address";
import { entryPoint, vectors } from "../inspect/arguments";
import { addExitHandler, addQuickExitHandler } from "../load/tasks/exit";
import { config } from "../model/config";
import { exitRegistrarOf } from "../model/entry-points";
import { callerOf } from "../model/handles";
import { baseList } from "../model/link-map";
import { objects, State } from "../model/object";
import { extendHeap, heapRanges } from "../space/heaps";
import { processMemory } from "../space/memory";
import { processTable } from "../space/table";
import { fail, lastFailure } from "../support/failure";
import { show } from "../support/text";
import { missingMain } from "../symbols/main";
import { committed } from "../threads/thread";

/**
 * The hook that libc calls at exit. Only a wasm function can go in a table, and exporting one from the core
 * saves compiling a wrapper.
 */
export function exitHook(_argument: i32): void {
  exit(false);
}

/** What an instance calls when it has used up its steps. It touches none of the core's state, so it needs no lock. */
export function refuelHook(owner: i32): bool {
  return refuel(owner);
}

export function quickExitHook(): void {
  exit(true);
}

/** The `sbrk` of the libc whose data starts at `base`. */
export function growHeap(size: i32, base: u32): u32 {
  // An unloaded libc counts too, since another thread may still be running its code.
  const all = objects.values();
  for (let i = 0; i < all.length; i++)
    if (all[i].placement.heapSlot && all[i].placement.memoryBase == base) return extendHeap(all[i], size);
  return u32.MAX_VALUE;
}

export function failureCode(): Code {
  return lastFailure().code;
}

export function failureMessage(): string {
  return lastFailure().message;
}

export function fatalSignal(): i32 {
  return config.signal;
}

export function allocate(size: u32): u32 {
  return processMemory.lend(size);
}

/** False if the address is not one that `allocate` gave. */
export function release(address: u32): bool {
  return processMemory.takeBack(address);
}

/**
 * The `malloc` and `free` that guests use, so that guests and the host can free each other's blocks. The
 * object that defines them is never unloaded after this. libc's are not thread-safe, so in a threaded process
 * this returns null.
 */
export function guestAllocator(): Allocator | null {
  if (config.threaded) return null;
  for (let object = baseList.first; object; object = object!.next) {
    if (object.state < State.Initialising || object.state > State.Ready) continue;
    const malloc =
      object.isProgram || (object.placement.ownsHeap && !processMemory.sealed)
        ? object.image.entry("malloc", "i>i")
        : null;
    const free = object.image.entry("free", "i>");
    if (!malloc || !free) continue;
    object.lifetime.pinned = true;
    return { object: object.id, malloc: malloc.value, free: free.value };
  }
  return null;
}

export function addCallback(type: string): u32 {
  return processTable.addCallback(type);
}

/** The slot is not reused at once. Until it is, it keeps the host's wrapper, which must refuse calls. */
export function removeCallback(index: u32): void {
  processTable.retireCallback(index);
}

/**
 * Says what a function pointer leads to now: the id of a loaded object, the negated serial number of a live
 * callback, or 0 for nothing. Neither ids nor serial numbers are used twice.
 */
export function ownerOfSlot(index: u32): i32 {
  const slot = processTable.slots.get(index);
  if (slot && !slot.symbol) return -slot.serial;
  const object = objectOfSlot(index);
  return object && object.state != State.Unloaded ? object.id : 0;
}

export function atExit(caller: i32, slot: u32, argument: u32, dsoHandle: u32): bool {
  return addExitHandler(callerOf(caller), slot, argument, dsoHandle);
}

export function atQuickExit(caller: i32, slot: u32): bool {
  return addQuickExitHandler(callerOf(caller), slot);
}

/** Returns how to call the program. It succeeds only once. */
export function claimEntryPoint(): EntryPoint | null {
  const entry = entryPoint();
  const head = baseList.first!;
  if (!head.isProgram) fail(Code.BadArgument, "there is nothing to run: pass the `program` option");
  else if (!entry)
    fail(Code.BadArgument, show(head.path) + " exports neither _start nor main, so it cannot be run");
  else if (config.hasRun)
    fail(Code.BadArgument, show(head.path) + " has been run already: create a new linker");
  const problem = entry && !config.hasRun ? missingMain(head) : null;
  if (problem) fail(problem.code, problem.describe(null));
  if (!entry || config.hasRun || problem || (head.image.types[entry.type] == "ii>i" && !vectors.publish()))
    return null;
  config.hasRun = true;
  return {
    object: head.id,
    ordinal: entry.value,
    argc: config.args.length,
    argv: vectors.argv,
    exitsUnannounced:
      head.image.imported("proc_exit") !== null &&
      !exitRegistrarOf(head) &&
      !entryFor(head.image, Convention.Finaliser, ">"),
  };
}

export function usage(): Usage {
  return {
    objects: committed.size,
    memory: processMemory.inUse,
    slots: processTable.used,
    heaps: heapRanges(),
  };
}
