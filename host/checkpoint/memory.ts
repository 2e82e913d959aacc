import { PAGE_SIZE } from "../../abi/protocol.js";
import type { Platform } from "../platform/platform.js";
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

/** Comparing this much at once is several times as fast as comparing each block. */
const CHUNK = 16 * BLOCK;

type Equal = Platform["equal"];

/**
 * The copy is in shared memory if possible, so that the host and all forks of the sandbox use one copy. Blocks of
 * zeros are not written, so the system gives them no memory.
 */
export function copyOf(memory: WebAssembly.Memory, { equal, sharingProblem }: Platform): Uint8Array {
  refresh(memory);
  const source = new Uint8Array(memory.buffer);
  const copy = new Uint8Array(new (sharingProblem ? ArrayBuffer : SharedArrayBuffer)(source.length));
  const zeros = new Uint8Array(CHUNK);
  for (let at = 0; at < source.length; at += CHUNK) {
    const chunk = source.subarray(at, at + CHUNK);
    for (const { start, end } of differences(zeros, chunk, equal))
      copy.set(chunk.subarray(start, end), at + start);
  }
  return copy;
}

function viewOf(memory: WebAssembly.Memory, size: number): Uint8Array {
  const missing = size - memory.buffer.byteLength;
  if (missing > 0) memory.grow(missing / PAGE_SIZE);
  return new Uint8Array(memory.buffer);
}

/** Makes a memory hold `bytes` and then zeros. Only the blocks that differ are written. */
export function overwrite(memory: WebAssembly.Memory, bytes: Uint8Array, { equal }: Platform): void {
  const view = viewOf(memory, bytes.length);
  for (const { start, end } of differences(view, bytes, equal)) view.set(bytes.subarray(start, end), start);
  view.fill(0, bytes.length);
}

/** The ranges, in whole blocks, in which two memories differ. */
function differences(present: Uint8Array, saved: Uint8Array, equal: Equal): Range[] {
  const ranges: Range[] = [];
  const differs = (start: number, size: number) =>
    !equal(present.subarray(start, start + size), saved.subarray(start, start + size));
  for (let chunk = 0; chunk < saved.length; chunk += CHUNK) {
    if (!differs(chunk, CHUNK)) continue;
    for (let start = chunk; start < chunk + CHUNK; start += BLOCK) {
      const last = ranges.at(-1);
      if (!differs(start, BLOCK)) continue;
      if (last?.end === start) last.end += BLOCK;
      else ranges.push({ start, end: start + BLOCK });
    }
  }
  return ranges;
}

export function saveMemory(memory: WebAssembly.Memory, platform: Platform): SavedMemory {
  return { bytes: copyOf(memory, platform), streams: streamsOf(memory).slice() };
}

/** Unless the memory `isUsed`, it must hold only what its modules' segments have just put there. */
export function restoreMemory(
  memory: WebAssembly.Memory,
  { bytes, streams }: SavedMemory,
  { equal }: Platform,
  isUsed = false,
): void {
  const view = viewOf(memory, bytes.length);
  const ranges = (!isUsed && changes.get(bytes)) || differences(view, bytes, equal);
  if (!isUsed) changes.set(bytes, ranges);
  for (const { start, end } of ranges) view.set(bytes.subarray(start, end), start);
  streamsOf(memory).set(streams);
}
