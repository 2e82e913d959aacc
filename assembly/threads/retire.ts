// An unloaded object's memory and slots are reused only when no thread can be running its code. An idle
// thread cannot be. A busy thread checks its own stack the next time it asks for its script.

import { announce, isBusy, isOnStack } from "../boundary/host";
import { SharedObject } from "../model/object";
import { processMemory } from "../space/memory";
import { releaseResources } from "../space/resources";
import { processTable } from "../space/table";
import { baseName } from "../support/paths";
import { committed, Thread, threads } from "./thread";

export function retire(object: SharedObject): void {
  committed.delete(object.id);
  const all = threads.values();
  for (let i = 0; i < all.length; i++) {
    const thread = all[i];
    thread.unseen.delete(object.id);
    if (!thread.instances.has(object.id)) continue;
    thread.unloaded.push(object);
    object.lifetime.threadsInside++;
  }
  if (!object.lifetime.threadsInside) releaseResources(object);
  announce();
}

/** Releases the unloaded objects that `current`, and each idle thread, can no longer be running. */
export function reclaim(current: Thread): void {
  const all = threads.values();
  for (let i = 0; i < all.length; i++) {
    const thread = all[i];
    if (!thread.unloaded.length) continue;
    if (thread == current ? !isInside(thread.unloaded) : isIdle(thread)) letGo(thread);
  }
}

/** `announce` comes first, so that a thread which wakes just after the check catches up before it runs. */
function isIdle(thread: Thread): bool {
  announce();
  return !isBusy(thread.id);
}

/**
 * Whether any of the objects has a frame on this thread's stack. That code may still call the others, so they
 * are all kept or all released.
 */
function isInside(objects: SharedObject[]): bool {
  for (let i = 0; i < objects.length; i++) {
    const object = objects[i];
    // A trace shows the name that the rewrite gave the module or, if it was compiled as it arrived, its URL.
    const file = baseName(object.path);
    if (isOnStack(object.image.precompiled ? "" : object.name) || (file != object.name && isOnStack(file)))
      return true;
  }
  return false;
}

function letGo(thread: Thread): void {
  while (thread.unloaded.length) {
    const object = thread.unloaded.pop();
    thread.discard(object);
    thread.toDrop.push(object);
    if (--object.lifetime.threadsInside == 0) releaseResources(object);
  }
  thread.toldUnloaded = 0;
}

/** The thread must have stopped. */
export function removeThread(thread: Thread): void {
  letGo(thread);
  const instances = thread.instances.values();
  for (let i = 0; i < instances.length; i++) thread.discard(instances[i].object);
  processMemory.releaseAll(thread.ranges);
  processMemory.releaseAll(thread.errorText);
  processTable.unwatch(thread.id);
  threads.delete(thread.id);
}
