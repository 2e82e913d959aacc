// An object's exports in order of address, so that dladdr is a binary search. Few objects are ever asked
// about, so each is sorted at its first lookup.

import { Definition, Kind } from "../format/symbols";
import { SharedObject } from "../model/object";

/** What the number in a key is. */
enum Space {
  /** An offset from the object's memory base. */
  Data,
  /** An offset from its table base, for a function that the object itself puts in the table. */
  Element,
  /** The index of any other function. */
  Function,
  /** An export that has no address. */
  None,
}

// An entry packs a space, a number and the export's index into one u64. The index is stored inverted, so that
// of several names for one address the first in the file sorts last, and is the one that a search finds.
const INDEX_BITS: u64 = 24;
const INDEX_MASK: u64 = (1 << INDEX_BITS) - 1;

function keyOf(space: Space, number: u32): u64 {
  return ((<u64>space) << 32) | number;
}

function keyOfExport(object: SharedObject, definition: Definition): u64 {
  if (definition.hidden || definition.threadLocal) return keyOf(Space.None, 0);
  if (definition.kind != Kind.Function) return keyOf(Space.Data, definition.value);
  const offsets = object.image.elementOffsets;
  const offset = !object.isolated && definition.index < <u32>offsets.length ? offsets[definition.index] : 0;
  return offset ? keyOf(Space.Element, offset - 1) : keyOf(Space.Function, definition.index);
}

function entriesOf(object: SharedObject): StaticArray<u64> {
  const known = object.entry.byAddress;
  if (known) return known;
  const definitions = object.image.definitions;
  const entries = new StaticArray<u64>(definitions.length);
  for (let i = 0; i < entries.length; i++)
    entries[i] = (keyOfExport(object, definitions.at(i)) << INDEX_BITS) | (INDEX_MASK - i);
  heapSort(entries);
  object.entry.byAddress = entries;
  return entries;
}

/** The standard library's sort is several times the code. */
export function heapSort(entries: StaticArray<u64>): void {
  for (let i = entries.length >> 1; i--; ) siftDown(entries, i, entries.length, entries[i]);
  for (let end = entries.length - 1; end > 0; end--) {
    const last = entries[end];
    entries[end] = entries[0];
    siftDown(entries, 0, end, last);
  }
}

/** Puts `value` into the heap below `end`, starting from the hole at `hole`. */
function siftDown(entries: StaticArray<u64>, hole: i32, end: i32, value: u64): void {
  for (let child = 2 * hole + 1; child < end; child = 2 * hole + 1) {
    if (child + 1 < end && entries[child + 1] > entries[child]) child++;
    if (entries[child] <= value) break;
    entries[hole] = entries[child];
    hole = child;
  }
  entries[hole] = value;
}

/** The export with the highest key from `lowest` to `highest`, or null. */
function search(object: SharedObject, lowest: u64, highest: u64): Definition | null {
  const entries = entriesOf(object);
  let low = 0;
  for (let high = entries.length; low < high; ) {
    const middle = (low + high) >> 1;
    if (entries[middle] >> INDEX_BITS <= highest) low = middle + 1;
    else high = middle;
  }
  if (!low || entries[low - 1] >> INDEX_BITS < lowest) return null;
  return object.image.definitions.at(<i32>(~entries[low - 1] & INDEX_MASK));
}

export function dataAtOrBelow(object: SharedObject, offset: u32): Definition | null {
  return search(object, keyOf(Space.Data, 0), keyOf(Space.Data, offset));
}

export function functionInElement(object: SharedObject, offset: u32): Definition | null {
  return search(object, keyOf(Space.Element, offset), keyOf(Space.Element, offset));
}

export function functionWithIndex(object: SharedObject, index: u32): Definition | null {
  return search(object, keyOf(Space.Function, index), keyOf(Space.Function, index));
}
