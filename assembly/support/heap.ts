// The core's allocator and garbage collector.
//
// AssemblyScript's own allocator is a dozen functions, each of which a page must download and compile. This
// one cuts objects off the end of a zeroed free block. It collects only when the host asks, between calls
// into the core, so globals are the only roots.

import { OBJECT_MAXSIZE } from "rt/common";

/** The header before every object, static ones included. The heap is an unbroken sequence of blocks. */
@unmanaged
class Block {
  /** The next free block or, during a collection, the next one to be scanned. */
  next: Block | null;
  /** `FREE`, or the number of the latest collection that reached it. */
  mark: u32;
  /** Code that the compiler generates reads `classId` and `size`. */
  classId: u32;
  size: usize;
}

const HEADER: usize = offsetof<Block>();
const FREE: u32 = u32.MAX_VALUE;
const PAGE_BITS = 16;
/** The host takes addresses as signed numbers. */
const MOST_PAGES = 0x8000;
/** A free block below this size leaves the free list once it fails to fit, which keeps searches short. */
const SCRAP: usize = 1024;

let free: Block | null = null;
let unscanned: Block | null = null;
let end: usize = 0;
let collections: u32 = 0;
let used: usize = 0;

/** The bytes that objects take, garbage included. */
export function heapSize(): usize {
  return used;
}

function blockOf(object: usize): Block {
  return changetype<Block>(object - HEADER);
}

function extentOf(size: usize): usize {
  return (HEADER + size + 7) & ~7;
}

/** The range must hold zeros. */
function addFree(start: usize, limit: usize): Block {
  const block = changetype<Block>(start);
  block.next = free;
  block.mark = FREE;
  block.size = limit - start - HEADER;
  free = block;
  return block;
}

/** Grows the memory by a quarter if there is room, and always by at least `least` pages. */
function grow(least: i32): void {
  if (memory.grow(max(least, memory.size() >> 2)) < 0 && memory.grow(least) < 0) unreachable();
  if (memory.size() > MOST_PAGES) unreachable();
}

function findFree(extent: usize): Block {
  let previous: Block | null = null;
  for (let block = free; block; block = block!.next) {
    if (block.size >= extent) return block;
    if (block.size >= SCRAP) previous = block;
    else if (previous) previous.next = block.next;
    else free = block.next;
  }
  const start = end ? end : extentOf(__heap_base);
  if (end) grow(<i32>(extent >> PAGE_BITS) + 2);
  end = (<usize>memory.size()) << PAGE_BITS;
  addFree(start, end);
  return findFree(extent);
}

export function __new(size: usize, classId: u32): usize {
  if (size > OBJECT_MAXSIZE) unreachable();
  const extent = extentOf(size);
  let from = free;
  if (!from || from.size < extent) from = findFree(extent);
  from.size -= extent;
  used += extent;
  const block = changetype<Block>(changetype<usize>(from) + HEADER + from.size);
  block.classId = classId;
  block.size = size;
  return changetype<usize>(block) + HEADER;
}

/** An array that has never held anything has no buffer. See scripts/core-transform.js. */
export function __renew(object: usize, size: usize): usize {
  if (!object) return __new(size, idof<ArrayBuffer>());
  const moved = __new(size, blockOf(object).classId);
  memory.copy(moved, object, min(size, blockOf(object).size));
  return moved;
}

/** The write barrier. It is empty, since only an incremental collector needs one. */
export function __link(_parent: usize, _child: usize, _many: bool): void {}

export function __visit(object: usize, _cookie: u32): void {
  if (!object || blockOf(object).mark == collections) return;
  blockOf(object).mark = collections;
  blockOf(object).next = unscanned;
  unscanned = blockOf(object);
}

export function __collect(): void {
  collections++;
  __visit_globals(0);
  for (let block = unscanned; block; block = unscanned) {
    unscanned = block.next;
    __visit_members(changetype<usize>(block) + HEADER, 0);
  }
  sweep();
}

/** Joins neighbours that are dead or free into one free block. */
function sweep(): void {
  free = null;
  used = 0;
  let last: Block | null = null;
  for (let at = extentOf(__heap_base); at < end; ) {
    const block = changetype<Block>(at);
    const extent = extentOf(block.size);
    if (block.mark == collections) {
      used += extent;
      last = null;
    } else {
      memory.fill(at, 0, block.mark == FREE ? HEADER : extent);
      if (last) last.size += extent;
      else last = addFree(at, at + extent);
    }
    at += extent;
  }
}
