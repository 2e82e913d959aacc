// dlinfo, dladdr, dl_iterate_phdr and dlerror.

import { HOST_CALLER } from "../../abi/protocol";
import { describeAddress, writeAddressInfo } from "../inspect/address";
import { dlinfo } from "../inspect/dlinfo";
import { GuestClient } from "../inspect/guest-client";
import { HostClient } from "../inspect/host-client";
import { writeObjectInfo } from "../inspect/program-headers";
import { callerOf } from "../model/handles";
import { publishedObjects } from "../model/link-map";
import { objects } from "../model/object";
import { processMemory } from "../space/memory";
import { decimal, jsonArray } from "../support/text";
import { Writer } from "../support/writer";
import { threads } from "../threads/thread";

export function guestInfo(thread: i32, caller: i32, handle: i32, request: i32, pointer: u32): bool {
  return dlinfo(threads.get(thread)!, callerOf(caller), handle, request, new GuestClient(pointer));
}

export function hostInfo(
  thread: i32,
  handle: i32,
  request: i32,
  signal: i32,
  reference: string | null,
  dependency: string | null,
): string | null {
  const client = new HostClient(signal, reference, dependency);
  return dlinfo(threads.get(thread)!, callerOf(HOST_CALLER), handle, request, client) ? client.json : null;
}

export function guestAddress(address: u32, info: u32, extra: u32, flags: i32): bool {
  return writeAddressInfo(address, info, extra, flags);
}

export function hostAddress(address: u32): string | null {
  return describeAddress(address);
}

export function objectIds(): string {
  const all = publishedObjects();
  const ids: string[] = [];
  for (let i = 0; i < all.length; i++) ids.push(decimal(all[i].id));
  return jsonArray(ids);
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

/** Puts a message where a guest can read it, in place of the thread's last. */
export function publishError(thread: i32, message: string): u32 {
  const owned = threads.get(thread)!.errorText;
  processMemory.releaseAll(owned);
  const address = processMemory.publish(new Writer().cString(message), owned);
  return address ? address : processMemory.publish(new Writer().cString(message.substring(0, 200)), owned);
}
