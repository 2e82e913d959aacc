import { concatenate } from "./bytes.js";

export interface Replacement {
  start: number;
  end: number;
  bytes: Uint8Array;
}

/** A copy of a file with other bytes in some ranges, which must not overlap. */
export function replace(file: Uint8Array, replacements: Replacement[]): Uint8Array<ArrayBuffer> {
  const parts: Uint8Array[] = [];
  let kept = 0;
  for (const { start, end, bytes } of replacements.toSorted((a, b) => a.start - b.start)) {
    parts.push(file.subarray(kept, start), bytes);
    kept = end;
  }
  return concatenate([...parts, file.subarray(kept)]);
}
