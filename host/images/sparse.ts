// Pages of zeros take no room in an image, and are not touched when it is read.

import type { Platform } from "../platform/platform.js";
import type { Sparse } from "./format.js";

/** The size of an operating system's page. */
const BLOCK = 4096;
/** Comparing this much at once is several times as fast as comparing each block. */
const CHUNK = 16 * BLOCK;
const ZEROS = new Uint8Array(CHUNK);

type Parts = Pick<Platform, "equal">;

function isZero({ equal }: Parts, bytes: Uint8Array): boolean {
  const isAligned = bytes.byteOffset % 4 === 0 && bytes.length % 4 === 0;
  return isAligned ? equal(bytes, ZEROS.subarray(0, bytes.length)) : bytes.every((byte) => byte === 0);
}

/** Describes the blocks, from an offset on, that are not all zeros, and adds views of them to `pieces`. */
export function sparseOf(platform: Parts, bytes: Uint8Array, pieces: Uint8Array[], from = 0): Sparse {
  const runs: number[] = [];
  for (let chunk = from; chunk < bytes.length; chunk += CHUNK) {
    if (isZero(platform, bytes.subarray(chunk, chunk + CHUNK))) continue;
    for (let start = chunk; start < Math.min(chunk + CHUNK, bytes.length); start += BLOCK) {
      const block = bytes.subarray(start, start + BLOCK);
      if (isZero(platform, block)) continue;
      if (runs[runs.length - 2] + runs[runs.length - 1] === start) runs[runs.length - 1] += block.length;
      else runs.push(start, block.length);
    }
  }
  for (let at = 0; at < runs.length; at += 2) pieces.push(bytes.subarray(runs[at], runs[at] + runs[at + 1]));
  return { size: bytes.length, runs };
}

/** Zeroes the parts of a range that no run will overwrite. Those that hold zeros already are only read. */
export function clearGaps(
  platform: Parts,
  bytes: Uint8Array,
  { runs }: Sparse,
  start: number,
  size: number,
): void {
  const end = Math.min(start + size, bytes.length);
  const clear = (from: number, to: number) => {
    for (let at = from - (from % 4); at < to; at += CHUNK) {
      const chunk = bytes.subarray(at, Math.min(at + CHUNK, to + (-to & 3)));
      if (!isZero(platform, chunk)) bytes.fill(0, Math.max(at, from), Math.min(at + CHUNK, to));
    }
  };
  let from = start;
  for (let at = firstEndingAfter(runs, start); at < runs.length && runs[at] < end; at += 2) {
    clear(from, runs[at]);
    from = Math.max(from, runs[at] + runs[at + 1]);
  }
  clear(from, end);
}

function firstEndingAfter(runs: number[], address: number): number {
  let [low, high] = [0, runs.length >> 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (runs[2 * middle] + runs[2 * middle + 1] > address) high = middle;
    else low = middle + 1;
  }
  return 2 * low;
}
