// The heap of each copy of libc. It starts as one range from the linker. The base list's libc then grows the
// memory by itself, and stays loaded once it has. Any other takes more ranges from the linker, which are freed
// when it is unloaded: see format/heap.ts.

import { HEAP_HOOK, PAGE_SIZE } from "../../abi/protocol";
import { HeapRange } from "../boundary/answers";
import { growMemory, zeroMemory } from "../boundary/host";
import { isLibc } from "../format/libc";
import { hookNamed, LIBPTHREAD } from "../model/builtins";
import { config } from "../model/config";
import { baseList } from "../model/link-map";
import { objects, SharedObject } from "../model/object";
import { Range } from "../model/placement";
import { processMemory, writeWord } from "./memory";
import { processTable } from "./table";

const FIRST_HEAP: u32 = 256 << 10;
const HOOK_SIZE: u32 = 4;
const REFUSED = u32.MAX_VALUE;

export function takesHeapFromLinker(object: SharedObject): bool {
  return object.list != baseList && isLibc(object.image);
}

/** Gives a libc the range that it knows as `__heap_base` to `__heap_end`. */
export function placeFirstHeap(object: SharedObject): bool {
  const placement = object.placement;
  const hooked = takesHeapFromLinker(object);
  const range = processMemory.reserve(FIRST_HEAP + (hooked ? HOOK_SIZE : 0));
  if (!range) return false;
  placement.ranges.push(range);
  placement.heap = new Range(range.start, FIRST_HEAP);
  if (!hooked) return true;
  const slot = processTable.add(hookNamed(HEAP_HOOK), "");
  if (!slot) return false;
  placement.heapSlot = slot;
  writeWord(range.start + FIRST_HEAP, slot.index);
  return true;
}

/** `sbrk`: the address of `size` more zeroed bytes, or -1. A size of 0 asks for the end of the latest ones. */
export function extendHeap(object: SharedObject, size: i32): u32 {
  const placement = object.placement;
  if (size < 0 || size % PAGE_SIZE) return REFUSED;
  if (!placement.heapBreak) return answerFirstRequest(object, size);
  if (!size) return placement.heapBreak;
  const oldEnd = processMemory.end;
  const range = processMemory.reserve(size);
  if (!range) return REFUSED;
  // New pages hold zeros already, and writing to them would make the system commit them.
  if (range.start < oldEnd) zeroMemory(range.start, min(range.end, oldEnd) - range.start);
  placement.ranges.push(range);
  placement.laterHeaps.push(range);
  placement.heapBreak = range.end;
  return range.start;
}

/**
 * libc's `malloc` is dlmalloc, which assumes that two calls of `sbrk` in a row give adjacent ranges. The
 * linker's ranges need not be adjacent. Once a call has failed, dlmalloc drops that assumption for good and asks
 * again, so the first request is refused on purpose.
 *
 * Other callers of `sbrk` would not ask again. While the list has one, the memory is grown as libc itself would.
 */
function answerFirstRequest(libc: SharedObject, size: i32): u32 {
  for (let object = libc.list.first; object; object = object!.next) {
    if (object.name == LIBPTHREAD || !object.image.imported("sbrk")) continue;
    const first = growMemory(size / PAGE_SIZE);
    return first < 0 ? REFUSED : first * PAGE_SIZE;
  }
  if (!size) return processMemory.end;
  libc.placement.heapBreak = libc.placement.heap!.end;
  return REFUSED;
}

/** Where the heaps of all copies of libc are. An application's allocator may be of any kind, so its heap is not. */
export function heapRanges(): HeapRange[] {
  const found: HeapRange[] = [];
  if (config.isAttached) return found;
  const all = objects.values();
  for (let i = 0; i < all.length; i++) {
    const placement = all[i].placement;
    const first = placement.heap;
    if (first) found.push({ start: first.start, end: first.end });
    for (let j = 0; j < placement.laterHeaps.length; j++)
      found.push({ start: placement.laterHeaps[j].start, end: placement.laterHeaps[j].end });
  }
  const grown = processMemory.foreignRanges();
  for (let i = 0; i < grown.length; i++) found.push({ start: grown[i].start, end: grown[i].end });
  return found;
}
