// Setting a process up, and the services that belong to no one object.

import { Code, Convention, Setting } from "../../abi/protocol";
import { Allocator, EntryPoint, Usage } from "../boundary/answers";
import { exit } from "../boundary/host";
import { addNames, entryFor } from "../format/conventions";
import { entryPoint, vectors } from "../inspect/arguments";
import { addExitHandler, addQuickExitHandler } from "../load/tasks/exit";
import { builtins } from "../model/builtins";
import { config } from "../model/config";
import { exitRegistrarOf } from "../model/entry-points";
import { callerOf } from "../model/handles";
import { baseList } from "../model/link-map";
import { ownerOf, State, typeOf } from "../model/object";
import { searchPath } from "../search/places";
import { processMemory } from "../space/memory";
import { processTable } from "../space/table";
import { Boxed } from "../support/collections";
import { fail, lastFailure } from "../support/failure";
import { show, split } from "../support/text";
import { missingMain } from "../symbols/main";
import { committed } from "../threads/thread";

export function configure(
  threaded: bool,
  bindNow: bool,
  tracing: bool,
  memoryPages: u32,
  tableLimit: u32,
  objectLimit: i32,
  threadLimit: i32,
  stackSize: u32,
  stackSizeGiven: bool,
): void {
  config.threaded = threaded;
  config.bindNow = bindNow;
  config.tracing = tracing ? -1 : 0;
  config.memoryPages = memoryPages;
  config.tableLimit = tableLimit;
  config.objectLimit = objectLimit;
  config.threadLimit = threadLimit;
  config.stackSize = stackSize;
  config.stackSizeGiven = stackSizeGiven;
}

export function addSetting(setting: Setting, text: string): void {
  if (setting == Setting.Argument) config.args.push(text);
  else if (setting == Setting.Environment) config.environment.push(text);
  else if (setting == Setting.LibraryPath) config.libraryPath.push(text);
  else if (setting == Setting.Preload) config.preloads.push(text);
  else if (setting == Setting.HostFunction) config.hostFunctions.push(text);
  else if (setting == Setting.HostValue) config.hostValues.set(text, new Boxed(config.hostValues.size));
  else if (setting == Setting.DefaultDirectory) config.defaultDirectory = text;
  else if (setting == Setting.WorkingDirectory) config.workingDirectory = text;
  else if (setting == Setting.GuestFiles) config.guestFiles = true;
  else if (setting == Setting.Substitute) config.substitutes.push(text);
  else if (setting == Setting.Advice) config.advice = "\n  " + text;
  else if (setting == Setting.Confined) config.confined = true;
  else if (setting == Setting.Restorable) config.restorable = true;
  else if (setting == Setting.Pin) {
    const end = text.indexOf("\0");
    config.pins.set(text.substring(0, end), text.substring(end + 1));
  } else if (!config.namedDirectories.includes(text)) config.namedDirectories.push(text);
}

/** The value of a `Setting.Pin`. */
export function pinned(key: string): string | null {
  return config.pins.get(key);
}

/** `names` has one entry per line. */
export function addConvention(convention: Convention, names: string): void {
  addNames(convention, split(names, "\n"));
}

/** Bytes of stack for a thread that asks for no other size. */
export function stackSize(): u32 {
  return config.stackSize;
}

/** The directories that the host has named in its options or calls, which need not be listed in `allow`. */
export function trustedDirectories(): string[] {
  const directories = config.namedDirectories.slice();
  const places = searchPath(builtins().host);
  for (let i = 0; i < places.length; i++) directories.push(places[i].directory);
  return directories;
}

/**
 * The hook that libc calls at exit. Only a wasm function can go in a table, and exporting one from the core
 * saves compiling a wrapper.
 */
export function exitHook(_argument: i32): void {
  exit(false);
}

export function quickExitHook(): void {
  exit(true);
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
  const slot = processTable.add(null, type);
  return slot ? slot.index : 0;
}

export function removeCallback(index: u32): void {
  processTable.remove(processTable.slots.get(index)!);
}

export function atExit(caller: i32, slot: u32, argument: u32, dsoHandle: u32): bool {
  return addExitHandler(callerOf(caller), slot, argument, dsoHandle);
}

export function atQuickExit(caller: i32, slot: u32): bool {
  return addQuickExitHandler(callerOf(caller), slot);
}

let hasRun = false;

/** Returns how to call the program. It succeeds only once. */
export function claimEntryPoint(): EntryPoint | null {
  const entry = entryPoint();
  const head = baseList.first!;
  if (!head.isProgram) fail(Code.BadArgument, "there is nothing to run: pass the `program` option");
  else if (!entry)
    fail(Code.BadArgument, show(head.path) + " exports neither _start nor main, so it cannot be run");
  else if (hasRun) fail(Code.BadArgument, show(head.path) + " has been run already: create a new linker");
  const problem = entry && !hasRun ? missingMain(head) : null;
  if (problem) fail(problem.code, problem.describe(null));
  if (!entry || hasRun || problem || (typeOf(entry) == "ii>i" && !vectors.publish())) return null;
  hasRun = true;
  return {
    object: ownerOf(entry).id,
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
  return { objects: committed.size, memory: processMemory.used, slots: processTable.used };
}
