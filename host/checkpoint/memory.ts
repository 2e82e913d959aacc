import { PAGE_SIZE } from "../../abi/protocol.js";
import { streamsOf } from "../wasi/descriptors.js";
import { refresh } from "../wasi/guest-memory.js";

export interface SavedMemory {
  bytes: Uint8Array;
  /** Which standard streams are where, in a process that has no files. */
  streams: Uint8Array;
}

interface Range {
  start: number;
  end: number;
}

/** The size of an operating system page. A page that is never written uses no physical memory. */
const BLOCK = 4096;

/**
 * The ranges in which each saved copy differs from a new memory. New memories are all alike, so this is
 * cached.
 */
const changes = new WeakMap<Uint8Array, Range[]>();

/** The copy is in shared memory if possible, so that the host and all forks of the sandbox use one copy. */
export function copyOf(memory: WebAssembly.Memory): Uint8Array {
  refresh(memory);
  const Buffer = globalThis.crossOriginIsolated === false ? ArrayBuffer : SharedArrayBuffer;
  const copy = new Uint8Array(new Buffer(memory.buffer.byteLength));
  copy.set(new Uint8Array(memory.buffer));
  return copy;
}

function viewOf(memory: WebAssembly.Memory, size: number): Uint8Array {
  const missing = size - memory.buffer.byteLength;
  if (missing > 0) memory.grow(missing / PAGE_SIZE);
  return new Uint8Array(memory.buffer);
}

export function overwrite(memory: WebAssembly.Memory, bytes: Uint8Array): void {
  viewOf(memory, bytes.length).set(bytes);
}

/** The ranges, in whole blocks, in which two memories differ. */
function differences(fresh: Uint8Array, saved: Uint8Array): Range[] {
  const [a, b] = [fresh, saved].map(({ buffer }) => new Int32Array(buffer));
  const ranges: Range[] = [];
  for (let word = 0; word < b.length; word++) {
    if (a[word] === b[word]) continue;
    const start = 4 * word - ((4 * word) % BLOCK);
    const last = ranges.at(-1);
    if (last?.end === start) last.end += BLOCK;
    else ranges.push({ start, end: start + BLOCK });
    word = (start + BLOCK) / 4 - 1;
  }
  return ranges;
}

export function saveMemory(memory: WebAssembly.Memory): SavedMemory {
  return { bytes: copyOf(memory), streams: streamsOf(memory).slice() };
}

/** `memory` must hold only what its modules' segments have just put there. */
export function restoreMemory(memory: WebAssembly.Memory, { bytes, streams }: SavedMemory): void {
  const view = viewOf(memory, bytes.length);
  const ranges = changes.get(bytes) ?? differences(view, bytes);
  changes.set(bytes, ranges);
  for (const { start, end } of ranges) view.set(bytes.subarray(start, end), start);
  streamsOf(memory).set(streams);
}
