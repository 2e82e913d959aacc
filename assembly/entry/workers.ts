// The exports that only a process with threads, or a sandbox, needs.

import { Code, Step } from "../../abi/protocol";
import { Exported } from "../boundary/answers";
import { nameOf } from "../format/symbols";
import { objectAt } from "../inspect/address";
import { Exit } from "../load/tasks/exit";
import { tasks } from "../load/tasks/task";
import { LIBPTHREAD } from "../model/builtins";
import { config } from "../model/config";
import { callerOf, KEEPING, openHandle } from "../model/handles";
import { publishedObjects } from "../model/link-map";
import { ownerOf, State } from "../model/object";
import { Failure } from "../support/failure";
import { Resolver } from "../symbols/resolver";
import { removeThread } from "../threads/retire";
import { addThread, startOver, threads } from "../threads/thread";

const THREAD_START = "wasi_thread_start";

/** The id of a new thread, or 0 with a failure. A `stackSize` of 0 asks for the process's default. */
export function createThread(stackSize: u32): i32 {
  const thread = addThread(stackSize ? stackSize : config.stackSize);
  return thread ? thread.id : 0;
}

export function stackLow(thread: i32): u32 {
  return threads.get(thread)!.stackLow;
}

export function stackHigh(thread: i32): u32 {
  return threads.get(thread)!.stackHigh;
}

/**
 * Opens a handle that keeps the object at an address loaded. Returns 0 if there is no such object, or it is
 * never unloaded, or it is already being unloaded. Unlike `dlopen`, this does not wait for a constructor,
 * which may itself be waiting for the calling thread.
 */
export function keepObjectAt(address: u32): u32 {
  const object = objectAt(address);
  return object && !object.lifetime.pinned && object.state <= State.Ready
    ? openHandle(object, KEEPING, false).value
    : 0;
}

/** Aborts a stopped thread's unfinished tasks, without running guest code, and frees its memory. */
export function destroyThread(id: i32): void {
  const thread = threads.get(id)!;
  const all = tasks.values();
  for (let i = all.length - 1; i >= 0; i--) {
    const task = all[i];
    if (task.thread != thread) continue;
    task.abort(new Failure(Code.InitFailed, ""));
    if (!(task instanceof Exit)) while (task.advance() == Step.Run) {}
    tasks.delete(task.id);
  }
  removeThread(thread);
}

export function forgetInstances(thread: i32): void {
  startOver(threads.get(thread)!);
}

/**
 * The `wasi_thread_start` for a thread that an object spawns: the object's own, or the first in its scope.
 */
export function threadEntry(id: i32): Exported | null {
  const caller = callerOf(id);
  let owner = caller;
  if (!caller.image.entry(THREAD_START, "ii>")) {
    const visible = new Resolver(0).resolve(caller, nameOf(THREAD_START));
    if (visible) owner = ownerOf(visible);
  }
  const entry = owner.image.entry(THREAD_START, "ii>");
  if (!entry) return null;
  return { object: owner.id, ordinal: entry.value };
}

/**
 * Whether `main` must run on a worker. The first thread starts and serves the others, so a program that waits
 * for its threads must leave it free.
 *
 * A plugin that is loaded later may start threads too. libpthread.so then serves them while `main` waits,
 * which works only if the first thread can block or suspend a call: `canServeWhileWaiting`.
 */
export function mainNeedsWorker(canServeWhileWaiting: bool): bool {
  const all = publishedObjects();
  for (let i = 0; i < all.length; i++) {
    const image = all[i].image;
    if (!canServeWhileWaiting && all[i].name == LIBPTHREAD) return true;
    if (image.imported("thread-spawn")) return true;
    // libc and libpthread define one of these, and import the other only to pass a call on.
    if (image.exported("pthread_create") || image.exported("thrd_create")) continue;
    if (image.imported("pthread_create") || image.imported("thrd_create")) return true;
  }
  return false;
}

/** Gives a fork limits of its own, in place of those in its checkpoint. */
export function setLimits(memoryPages: u32, slots: u32, objectCount: i32, threadCount: i32): void {
  config.memoryPages = memoryPages;
  config.tableLimit = slots;
  config.objectLimit = objectCount;
  config.threadLimit = threadCount;
}
