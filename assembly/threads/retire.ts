// An unloaded object's memory and slots are reused only when no thread can be running its code.
// An idle thread cannot be. A busy one says so itself, the next time it asks for its script.

import { announce, isBusy, isOnStack } from "../host";
import { SharedObject } from "../model/object";
import { processMemory } from "../space/memory";
import { releaseResources } from "../space/resources";
import { processTable } from "../space/table";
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

/** Gives back what `current`, and each idle thread, no longer holds. */
export function reclaim(current: Thread): void {
  const all = threads.values();
  for (let i = 0; i < all.length; i++) {
    const thread = all[i];
    if (!thread.unloaded.length) continue;
    if (thread == current ? !isInside(thread.unloaded) : isIdle(thread)) letGo(thread);
  }
}

/** The announcement comes first: a thread that wakes after the check must find itself behind. */
function isIdle(thread: Thread): bool {
  announce();
  return !isBusy(thread.id);
}

/** Code that is on the stack may yet call any of the others, so they stay or go together. */
function isInside(objects: SharedObject[]): bool {
  for (let i = 0; i < objects.length; i++)
    if (isOnStack(objects[i].image.precompiled ? "" : objects[i].name)) return true;
  return false;
}

function letGo(thread: Thread): void {
  while (thread.unloaded.length) {
    const object = thread.unloaded.pop();
    thread.discard(object);
    thread.departed.push(object);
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
