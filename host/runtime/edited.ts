// Applies the core's edits to a file. Linkers that are given the very same libc make the same edits to it, so
// they get one copy. That saves copying the file, and comparing the copy with what has been compiled.

import type { Edit } from "../core/protocol.js";
import { unchangingFiles } from "../support/unchanging.js";
import { replace } from "../wasm/replace.js";

type Bytes = Uint8Array<ArrayBuffer>;

/** The latest copy of each file, and where its edits were. */
const copies = new WeakMap<Uint8Array, { ranges: string; copy: Bytes }>();

/** `edits` are in file order. The caller must not write to the result. */
export function edited(file: Uint8Array, edits: Edit[]): Bytes {
  if (!unchangingFiles.has(file)) return replace(file, edits);
  const ranges = edits.map(({ start, end, bytes }) => [start, end, bytes.length]).join();
  const known = copies.get(file);
  if (known?.ranges === ranges && hasEdits(known.copy, edits)) return known.copy;
  const copy = replace(file, edits);
  copies.set(file, { ranges, copy });
  return copy;
}

function hasEdits(copy: Bytes, edits: Edit[]): boolean {
  let shift = 0;
  for (const { start, end, bytes } of edits) {
    for (let i = 0, at = start + shift; i < bytes.length; i++) if (copy[at + i] !== bytes[i]) return false;
    shift += bytes.length - (end - start);
  }
  return true;
}
