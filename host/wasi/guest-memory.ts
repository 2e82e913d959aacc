import { EFAULT, EINVAL, fail } from "../fs/errno.js";
import { isA } from "../support/kinds.js";
import { IOV_MAX, IOVEC_SIZE } from "./abi.js";

/** Picks up growth by another thread. An unshared buffer is never stale, and `grow(0)` would detach it. */
export function refresh(memory: WebAssembly.Memory): void {
  if (!isA(memory.buffer, "ArrayBuffer")) memory.grow(0);
}

/** A view that is good until the memory next grows. Fails with EFAULT outside the memory. */
export function bytesAt(memory: WebAssembly.Memory, address: number, size: number): Uint8Array {
  if (address + size > memory.buffer.byteLength) {
    refresh(memory);
    if (address + size > memory.buffer.byteLength) fail(EFAULT);
  }
  return new Uint8Array(memory.buffer, address, size);
}

export function viewAt(memory: WebAssembly.Memory, address: number, size: number): DataView {
  return new DataView(bytesAt(memory, address, size).buffer, address, size);
}

export function storeU32(memory: WebAssembly.Memory, address: number, value: number): void {
  viewAt(memory, address, 4).setUint32(0, value, true);
}

/** Stores consecutive u64 values. With their padding, most records of preview 1 have that layout. */
export function storeU64(memory: WebAssembly.Memory, address: number, ...values: (number | bigint)[]): void {
  const view = viewAt(memory, address, values.length * 8);
  for (const [index, value] of values.entries()) view.setBigUint64(index * 8, BigInt(value), true);
}

/**
 * The buffers of an iovec array. It also checks `result`, where the caller will store the count,
 * so that a call which ends in EFAULT has moved no data.
 */
export function buffersAt(
  memory: WebAssembly.Memory,
  iovs: number,
  count: number,
  result: number,
): Uint8Array[] {
  bytesAt(memory, result, 4);
  const view = viewAt(memory, iovs, count * IOVEC_SIZE);
  if (count > IOV_MAX) fail(EINVAL);
  const buffers: Uint8Array[] = [];
  for (let at = 0; at < view.byteLength; at += IOVEC_SIZE) {
    buffers.push(bytesAt(memory, view.getUint32(at, true), view.getUint32(at + 4, true)));
  }
  return buffers;
}
