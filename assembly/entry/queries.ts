// What the host asks about the loaded objects: dlinfo, dladdr, and which have stdio buffers.

import { HOST_CALLER } from "../../abi/protocol";
import { AddressInfo, Exported, Info } from "../boundary/answers";
import { describeAddress } from "../inspect/address";
import { dlinfo } from "../inspect/dlinfo";
import { HostClient } from "../inspect/host-client";
import { flusherOf } from "../model/entry-points";
import { callerOf } from "../model/handles";
import { publishedObjects } from "../model/link-map";
import { State } from "../model/object";
import { threads } from "../threads/thread";

export function hostInfo(
  thread: i32,
  handle: i32,
  request: i32,
  signal: i32,
  reference: string | null,
  dependency: string | null,
): Info | null {
  const client = new HostClient(signal, reference, dependency);
  return dlinfo(threads.get(thread)!, callerOf(HOST_CALLER), handle, request, client) ? client.info : null;
}

export function hostAddress(address: u32): AddressInfo | null {
  return describeAddress(address);
}

/**
 * The functions that write out the stdio buffers of each libc. The thread-safe libc has one that does not wait
 * for a stream that another thread holds.
 */
export function flushers(): Exported[] {
  const all = publishedObjects();
  const found: Exported[] = [];
  for (let i = 0; i < all.length; i++) {
    const object = all[i];
    let flusher = object.image.entry("__rtld_flush_free", ">i");
    if (!flusher) flusher = flusherOf(object);
    if (flusher && object.state == State.Ready) found.push({ object: object.id, ordinal: flusher.value });
  }
  return found;
}
