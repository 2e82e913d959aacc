import { EINVAL, fail } from "../fs/errno.js";
import { CLOCKID_MONOTONIC, CLOCKID_REALTIME, CLOCKID_THREAD_CPUTIME_ID } from "./abi.js";
import type { Handlers } from "./call.js";
import { storeU64 } from "./guest-memory.js";

/** Nanoseconds. JavaScript cannot see CPU time, so those two clocks give the time since start-up. */
export function now(clock: number): bigint {
  if (clock === CLOCKID_REALTIME) return BigInt(Date.now()) * 1_000_000n;
  // Each worker counts from an origin of its own; adding it makes their readings comparable.
  const origin = clock === CLOCKID_MONOTONIC ? performance.timeOrigin : 0;
  return BigInt(Math.round((origin + performance.now()) * 1e3)) * 1000n;
}

export function clockCalls(memory: WebAssembly.Memory): Handlers {
  const known = (clock: number) => (clock > CLOCKID_THREAD_CPUTIME_ID ? fail(EINVAL) : clock);
  return {
    clock_res_get: (clock: number, result: number) =>
      storeU64(memory, result, known(clock) === CLOCKID_REALTIME ? 1e6 : 1e3),
    clock_time_get: (clock: number, _precision: bigint, result: number) =>
      storeU64(memory, result, now(known(clock))),
  };
}
