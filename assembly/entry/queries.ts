// dlinfo and dladdr, for the host.

import { HOST_CALLER } from "../../abi/protocol";
import { AddressInfo, Info } from "../boundary/answers";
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
): Info | null {
  const client = new HostClient(signal, reference, dependency);
  return dlinfo(threads.get(thread)!, callerOf(HOST_CALLER), handle, request, client) ? client.info : null;
}

export function hostAddress(address: u32): AddressInfo | null {
  return describeAddress(address);
}
