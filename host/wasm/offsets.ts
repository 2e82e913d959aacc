// An engine reports a trap at an offset in the bytes that it compiled, but debug information describes the
// file as it was built. So an edit that moves code records where the code came from.

import { sizeOf } from "./encode.js";
import { inOrder, type Replacement } from "./replace.js";

/**
 * Four numbers for each replacement that changed the size of its range, in file order: its start and end in
 * the edited bytes, and then in the original. It is plain data, so it can be sent to another thread.
 */
export type OffsetMap = Uint32Array;

export function offsetMapOf(replacements: Replacement[]): OffsetMap {
  const numbers: number[] = [];
  let growth = 0;
  for (const { start, end, bytes } of inOrder(replacements)) {
    const size = sizeOf(bytes);
    if (size !== end - start) numbers.push(start + growth, start + growth + size, start, end);
    growth += size - (end - start);
  }
  return new Uint32Array(numbers);
}

/** Where an edited file's byte was before. New code maps to the start of what it replaced, or precedes. */
export function originalOffset(map: OffsetMap, offset: number): number {
  for (let at = map.length - 4; at >= 0; at -= 4)
    if (map[at] <= offset) return offset < map[at + 1] ? map[at + 2] : map[at + 3] + offset - map[at + 1];
  return offset;
}
