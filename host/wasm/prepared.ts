// A prepared file is an object on which the core's edits were made at build time, so that a browser can compile it
// while it arrives. One more custom section, at the end, says how to get the object back:
//
//   the bytes that the edits replaced
//   JSON: for each edit, its start and end in the prepared file, and the size of what it replaced
//   two 32-bit numbers: where that JSON starts, and where this section does
//
// The linker trusts none of it. It recovers the object, checks and links that as any other, and uses the
// browser's module only if the core asks for exactly these edits.

import { equal } from "../support/bytes.js";
import { SectionId } from "./codes.js";
import { join, leb, text } from "./encode.js";
import { replace } from "./replace.js";

interface Edit {
  start: number;
  end: number;
  bytes: Uint8Array;
}

type Range = [start: number, end: number, replaced: number];

export interface Recovered {
  original: Uint8Array;
  /** Whether these edits, in file order, turn the original into the prepared file's module. */
  isMadeBy(edits: Edit[]): boolean;
}

const FOOTER = 8;
/** A section's id, and its size padded to five bytes. */
const SECTION_HEAD = 6;

/** The start of the section, if it has `size` bytes in all. */
const headOf = (size: number) => join(SectionId.Custom, leb(size - SECTION_HEAD, 5), text("rtld.original"));

function rangesOf(edits: Edit[]): Range[] {
  let shift = 0;
  return edits.map(({ start, end, bytes }) => {
    const at = start + shift;
    shift += bytes.length - (end - start);
    return [at, at + bytes.length, end - start];
  });
}

export function prepare(original: Uint8Array, edits: Edit[]): Uint8Array {
  const module = replace(original, edits);
  const replaced = join(edits.map(({ start, end }) => original.subarray(start, end)));
  const json = new TextEncoder().encode(JSON.stringify(rangesOf(edits)));
  const listAt = headOf(SECTION_HEAD).length + replaced.length;
  const file = join(module, headOf(listAt + json.length + FOOTER), replaced, json, new Uint8Array(FOOTER));
  const footer = new DataView(file.buffer, file.length - FOOTER);
  footer.setUint32(0, module.length + listAt, true);
  footer.setUint32(4, module.length, true);
  return file;
}

/** Null unless the file is a prepared one, and is sound. */
export function recover(file: Uint8Array): Recovered | null {
  if (file.length < FOOTER) return null;
  const footer = new DataView(file.buffer, file.byteOffset + file.length - FOOTER);
  const [listAt, size] = [0, 4].map((at) => footer.getUint32(at, true));
  if (size + SECTION_HEAD > listAt || listAt > file.length) return null;
  const head = headOf(file.length - size);
  // `equal` reads words, so it gets aligned copies.
  const has = (bytes: Uint8Array, at: number) =>
    equal(new Uint8Array(bytes), new Uint8Array(file.subarray(at, at + bytes.length)));
  const ranges = has(head, size) && parse(file.subarray(listAt, -FOOTER), size);
  if (!ranges) return null;
  let next = size + head.length;
  const undone = ranges.map(([start, end, length]) => {
    next += length;
    return { start, end, bytes: file.subarray(next - length, next) };
  });
  if (next !== listAt) return null;
  return {
    original: replace(file.subarray(0, size), undone),
    isMadeBy: (edits) =>
      `${rangesOf(edits)}` === `${ranges}` && edits.every(({ bytes }, index) => has(bytes, ranges[index][0])),
  };
}

/** Null unless the ranges are in order and inside the module. */
function parse(json: Uint8Array, size: number): Range[] | null {
  try {
    const ranges: Range[] = JSON.parse(new TextDecoder().decode(json));
    const isSound = (range: Range, index: number) =>
      range.length === 3 &&
      range.every((number) => number === number >>> 0) &&
      range[0] >= (ranges[index - 1]?.[1] ?? 0) &&
      range[0] <= range[1] &&
      range[1] <= size;
    return ranges.every(isSound) ? ranges : null;
  } catch {
    return null;
  }
}
