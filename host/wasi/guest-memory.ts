import { ERRNO_FAULT, ERRNO_INVAL, IOV_MAX, IOVEC_SIZE } from "./abi.js";
import { fail } from "./call.js";

/** Picks up growth by another thread. An unshared buffer is never stale, and `grow(0)` would detach it. */
export function refresh(memory: WebAssembly.Memory): void {
  if (!(memory.buffer instanceof ArrayBuffer)) memory.grow(0);
}

/** A view that is good until the memory next grows. Fails with EFAULT outside the memory. */
export function bytesAt(memory: WebAssembly.Memory, address: number, size: number): Uint8Array {
  if (address + size > memory.buffer.byteLength) {
    refresh(memory);
    if (address + size > memory.buffer.byteLength) fail(ERRNO_FAULT);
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
  if (count > IOV_MAX) fail(ERRNO_INVAL);
  const buffers: Uint8Array[] = [];
  for (let at = 0; at < view.byteLength; at += IOVEC_SIZE) {
    buffers.push(bytesAt(memory, view.getUint32(at, true), view.getUint32(at + 4, true)));
  }
  return buffers;
}

export function sizeOf(buffers: readonly Uint8Array[]): number {
  return buffers.reduce((size, buffer) => size + buffer.length, 0);
}

/** Fills `target` from the buffers, as far as it has room. */
export function gather(buffers: readonly Uint8Array[], target: Uint8Array): Uint8Array {
  let done = 0;
  for (const buffer of buffers) {
    const part = buffer.subarray(0, target.length - done);
    target.set(part, done);
    done += part.length;
  }
  return target;
}

/** Spreads `source` over the buffers and gives the number of bytes that fitted. */
export function scatter(source: Uint8Array, buffers: readonly Uint8Array[]): number {
  let done = 0;
  for (const buffer of buffers) {
    const part = source.subarray(done, done + buffer.length);
    buffer.set(part);
    done += part.length;
  }
  return done;
}
