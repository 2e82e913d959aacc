// dlinfo and dladdr, for the host.

import { HOST_CALLER } from "../../abi/protocol";
import { describeAddress } from "../inspect/address";
import { dlinfo } from "../inspect/dlinfo";
import { HostClient } from "../inspect/host-client";
import { callerOf } from "../model/handles";
import { threads } from "../threads/thread";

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

export function hostAddress(address: u32): string | null {
  return describeAddress(address);
}
