// Starting tasks, advancing them, and answering what they ask for.

import { LA_SER_DEFAULT, LA_SER_RUNPATH } from "../../abi/constants";
import { Code, HOST_CALLER, Step } from "../../abi/protocol";
import { Edit, FileRequest } from "../boundary/answers";
import { PinnedDependency } from "../boundary/inputs";
import { redirectSbrk } from "../format/heap";
import { rewrite, Target } from "../format/rewrite";
import { exposesStack } from "../load/passes/layout";
import { newOpen, newPrefetch, newReload, newStartUp } from "../load/requests";
import { Exit } from "../load/tasks/exit";
import { Load } from "../load/tasks/load";
import { spawn, tasks } from "../load/tasks/task";
import { Unload } from "../load/tasks/unload";
import { config } from "../model/config";
import { applyEnvironment } from "../model/environment";
import { callerOf, closeHandle, describeBadHandle, describeOthersHandle, handles } from "../model/handles";
import { baseList } from "../model/link-map";
import { objects, SharedObject } from "../model/object";
import { Finder } from "../search/finder";
import { Author } from "../search/search";
import { takesHeapFromLinker } from "../space/heaps";
import { Directory } from "../support/collections";
import { Failure, fail } from "../support/failure";
import { Writer } from "../support/writer";
import { hasMangledNames } from "../symbols/cxx-names";
import { threads } from "../threads/thread";

// The functions that start a task give its id, or 0 with a failure.

export function beginStartUp(program: string | null, preloads: string[]): i32 {
  config.preloads = preloads.slice();
  applyEnvironment();
  return spawn(newStartUp(program));
}

export function beginOpen(
  thread: i32,
  caller: i32,
  byHost: bool,
  lmid: i32,
  name: string | null,
  mode: i32,
): i32 {
  const open = newOpen(
    threads.get(thread)!,
    callerOf(byHost ? HOST_CALLER : caller),
    lmid,
    name,
    mode,
    byHost ? Author.Host : Author.Guest,
  );
  return open ? spawn(open) : 0;
}

/** The host's `dlclose`. */
export function beginClose(thread: i32, value: i32): i32 {
  return close(thread, value, true);
}

export function beginGuestClose(thread: i32, value: i32): i32 {
  return close(thread, value, false);
}

function close(thread: i32, value: i32, byHost: bool): i32 {
  const handle = handles.get(value);
  if (handle && closeHandle(handle, byHost)) return spawn(new Unload(threads.get(thread)!, [handle.object]));
  fail(
    Code.BadHandle,
    "dlclose: " + (handle ? describeOthersHandle(value, byHost) : describeBadHandle(value)),
  );
  return 0;
}

export function beginReload(thread: i32, value: i32): i32 {
  const handle = handles.get(value);
  if (handle) return spawn(newReload(threads.get(thread)!, handle));
  fail(Code.BadHandle, "reload: " + describeBadHandle(value));
  return 0;
}

/** Prefetches a name or, if the name is null, the deferred dependencies and filtees of a handle's object. */
export function beginPrefetch(thread: i32, value: i32, name: string | null): i32 {
  const handle = handles.get(value);
  if (!handle && name === null) {
    fail(Code.BadHandle, "prefetch: " + describeBadHandle(value));
    return 0;
  }
  return spawn(newPrefetch(threads.get(thread)!, handle ? handle.object : callerOf(HOST_CALLER), name));
}

export function beginExit(thread: i32, quick: bool): i32 {
  return spawn(new Exit(threads.get(thread)!, quick));
}

/** Whether the host has an open of this handle that it has not closed. */
export function isOpen(value: i32): bool {
  const handle = handles.get(value);
  return handle !== null && handle.opensFor(true).count > 0;
}

/** The id of the object that a handle was opened on, or 0 with a failure. */
export function objectOfHandle(value: i32): i32 {
  const handle = handles.get(value);
  if (!handle) fail(Code.BadHandle, describeBadHandle(value));
  return handle ? handle.object.id : 0;
}

/** After `Done` or `Failed`, the host must call `endTask`. */
export function advance(id: i32, canYield: bool): Step {
  const task = tasks.get(id)!;
  task.canYield = canYield;
  return task.advance();
}

/** Forgets a task, and gives its result or records its failure. */
export function endTask(id: i32): u32 {
  const task = tasks.get(id)!;
  tasks.delete(id);
  const failure = task.failure;
  if (failure) fail(failure.code, failure.message);
  return task.result;
}

/** The host keeps the reason, and throws it when the task has ended. */
export function abortTask(id: i32, code: Code): void {
  tasks.get(id)!.abort(new Failure(code, ""));
}

function finderOf(task: i32): Finder {
  return changetype<Load>(tasks.get(task)!).finder;
}

function objectIn(task: i32, id: i32): SharedObject {
  return (task ? finderOf(task).found.get(id) : objects.get(id))!;
}

export function takeRequest(task: i32): FileRequest {
  const search = finderOf(task).takeRequest();
  return {
    id: search.id,
    directory: search.place.directory,
    name: search.file,
    isGuests: search.place.isGuests,
    isDefault: search.place.flag == LA_SER_DEFAULT,
    // A runpath comes from an object, even where the host gave the name.
    byHost: search.author == Author.Host && search.place.flag != LA_SER_RUNPATH,
  };
}

export function missed(task: i32, request: i32, code: Code, reason: string, final: bool): void {
  finderOf(task).missed(request, code, reason, final);
}

/**
 * Says, before `found`, that a request is answered from a pack, and which names lead the object to others in
 * that pack. The task may have ended while the pack was read.
 */
export function foundInPack(task: i32, request: i32, dependencies: PinnedDependency[]): void {
  if (!tasks.has(task)) return;
  const packed = new Directory<string>();
  for (let i = 0; i < dependencies.length; i++) packed.set(dependencies[i].name, dependencies[i].path);
  finderOf(task).searchWithId(request).packed = packed;
}

/**
 * Reports a found file. Returns 0, or the id of a new object for the host to compile and pass to `compiled`.
 */
export function found(
  task: i32,
  request: i32,
  path: string,
  realPath: string,
  guestPath: string | null,
  size: u32,
  precompiled: bool,
): i32 {
  const object = finderOf(task).located(request, path, realPath, guestPath, size, precompiled);
  return object ? object.id : 0;
}

/**
 * Whether an object imports or exports a C++ name, for which a lookup or a message may need the host's help.
 * `task` is 0 for an object that is already loaded.
 */
export function hasCxxNames(task: i32, object: i32): bool {
  return hasMangledNames(objectIn(task, object).image);
}

export function compiled(task: i32, object: i32, code: Code, message: string | null): void {
  finderOf(task).compiled(object, message !== null ? new Failure(code, message) : null);
}

export function startOfBytes(bytes: Writer): usize {
  return bytes.start;
}

export function sizeOfBytes(bytes: Writer): u32 {
  return bytes.size;
}

/** Whether the program, which `task` may be loading, has a stack that needs checks. */
export function isStackExposed(task: i32): bool {
  const found = task ? finderOf(task).program : null;
  const program = found ? found : baseList.first;
  return program !== null && exposesStack(program);
}

/**
 * The edits for the file that the host is holding. `task` is 0 for an object that is already loaded. The flags
 * are those of `Target`.
 */
export function edits(task: i32, id: i32, guarded: bool, suspendable: bool): Edit[] {
  const object = objectIn(task, id);
  const target = new Target(config.threaded, guarded, config.tableLimit, config.restorable, suspendable);
  const all = rewrite(object.image, object.name, target);
  const sbrk = takesHeapFromLinker(object) ? redirectSbrk(object.image) : null;
  if (!sbrk) return all;
  // The edits must stay in file order.
  let index = all.push(sbrk) - 1;
  for (; index > 0 && all[index - 1].start >= sbrk.end; index--) all[index] = all[index - 1];
  all[index] = sbrk;
  return all;
}

/** The file of an object in a threaded process. */
export function fileOf(id: i32): Writer {
  return objects.get(id)!.bytes!;
}

export function scriptWords(thread: i32): Writer {
  return threads.get(thread)!.script.words;
}

export function scriptStrings(thread: i32): string[] {
  return threads.get(thread)!.script.strings;
}
