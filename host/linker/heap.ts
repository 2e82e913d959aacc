// Finds how much of libc's heap is in use. wasi-libc has no `mallinfo`, so this walks the chunks of its dlmalloc.
// A chunk's second word holds its size, with a flag for "in use" and one for "the one before is in use".

import { PAGE_SIZE } from "../../abi/protocol.js";
import type { HeapRange } from "../core/protocol.js";
import type { Space } from "../runtime/space.js";

const [PREVIOUS_IN_USE, IN_USE] = [1, 2];
/** Sizes are multiples of this. */
const GRANULE = 8;

/** The bytes of the chunks that are in use. The guest can write anything there, so no size is trusted. */
export function heapInUse(space: Space, ranges: HeapRange[]): number {
  let used = 0;
  for (let { start: at, end } of joined(ranges))
    while (at + 2 * GRANULE < end) {
      // wasi-libc aligns a block to 16 bytes, and so starts 8 bytes later than Emscripten does.
      if (!(space.load(at + 4) & PREVIOUS_IN_USE)) at += GRANULE;
      for (let follows = PREVIOUS_IN_USE; at + GRANULE <= end; ) {
        const head = space.load(at + 4);
        const size = head - (head % GRANULE);
        if (size === 0 || at + size > end || (head & PREVIOUS_IN_USE) !== follows) break;
        if (head & IN_USE) used += size;
        follows = head & IN_USE ? PREVIOUS_IN_USE : 0;
        at += size;
      }
      // A run of chunks ends in a marker. Another may start in the next page that libc was given.
      at = (Math.floor(at / PAGE_SIZE) + 1) * PAGE_SIZE;
    }
  return used;
}

/** libc treats ranges that touch as one. */
function joined(ranges: HeapRange[]): HeapRange[] {
  const all: HeapRange[] = [];
  for (const range of ranges.toSorted((a, b) => a.start - b.start)) {
    const last = all.at(-1);
    if (last?.end === range.start) last.end = range.end;
    else all.push(range);
  }
  return all;
}
