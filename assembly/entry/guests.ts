// What the standard providers ask on a guest's behalf: dlinfo, dladdr, dl_iterate_phdr, dlerror and the like.

import { writeAddressInfo } from "../inspect/address";
import { dlinfo } from "../inspect/dlinfo";
import { GuestClient } from "../inspect/guest-client";
import { writeObjectInfo } from "../inspect/program-headers";
import { callerOf } from "../model/handles";
import { publishedObjects } from "../model/link-map";
import { objects } from "../model/object";
import { processMemory } from "../space/memory";
import { Writer } from "../support/writer";
import { globalValueOf } from "../threads/supply";
import { threads } from "../threads/thread";

export function guestInfo(thread: i32, caller: i32, handle: i32, request: i32, pointer: u32): bool {
  return dlinfo(threads.get(thread)!, callerOf(caller), handle, request, new GuestClient(pointer));
}

export function guestAddress(address: u32, info: u32, extra: u32, flags: i32): bool {
  return writeAddressInfo(address, info, extra, flags);
}

export function objectIds(): i32[] {
  const all = publishedObjects();
  const ids: i32[] = [];
  for (let i = 0; i < all.length; i++) ids.push(all[i].id);
  return ids;
}

/** 1 if it wrote a `struct dl_phdr_info`, 0 if the object has gone, and -1 with a failure. */
export function objectInfo(thread: i32, id: i32, address: u32): i32 {
  const object = objects.get(id);
  if (!object || !object.entry.published) return 0;
  return writeObjectInfo(threads.get(thread)!, object, address) ? 1 : -1;
}

export function unloadsBy(thread: i32): u32 {
  return threads.get(thread)!.unloads;
}

/** Copies a message into process memory for `dlerror`, in place of the thread's previous message. */
export function publishError(thread: i32, message: string): u32 {
  const owned = threads.get(thread)!.errorText;
  processMemory.releaseAll(owned);
  const address = processMemory.publish(new Writer().cString(message), owned);
  return address ? address : processMemory.publish(new Writer().cString(message.substring(0, 200)), owned);
}

/** The value of an object's GOT entry for a name on this thread, or 0. */
export function importedAddress(thread: i32, id: i32, name: string): u32 {
  const object = objects.get(id);
  const reference = object ? object.image.imported(name) : null;
  return reference && reference.isGot ? globalValueOf(threads.get(thread)!, object!, reference) : 0;
}

/** Memory that lasts as long as this thread's instance of the object. Gives 0 if there is no room. */
export function allocateForInstance(thread: i32, object: i32, size: u32, alignment: u32): u32 {
  const instance = threads.get(thread)!.instances.get(object);
  const range = instance && popcnt(alignment) == 1 ? processMemory.allocate(size, alignment) : null;
  if (range) instance!.ranges.push(range);
  return range ? range.start : 0;
}
