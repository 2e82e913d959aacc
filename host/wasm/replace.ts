import { join, type Piece } from "./encode.js";

/** Other bytes for a range of a file. An empty range makes it an insertion. */
export interface Replacement {
  start: number;
  end: number;
  bytes: Piece;
}

/** Sorts by position. Insertions at one position keep their order, and precede a range that starts there. */
export function inOrder(replacements: Replacement[]): Replacement[] {
  return replacements.toSorted((a, b) => a.start - b.start || a.end - b.end);
}

/** A copy of a file with the replacements made. Their ranges must not overlap. */
export function replace(file: Uint8Array, replacements: Replacement[]): Uint8Array<ArrayBuffer> {
  const pieces: Piece[] = [];
  let kept = 0;
  for (const { start, end, bytes } of inOrder(replacements)) {
    pieces.push(file.subarray(kept, start), bytes);
    kept = end;
  }
  return join(pieces, file.subarray(kept));
}
