// Remembers the calls that are under way, from the stack that host/runtime/rewrites/heap/call-sites.ts has code keep.
// Most blocks come from a few places, so each trace is stored once, in a hash table, and headers point to it. That
// keeps headers small, which matters most to a program that does little but allocate.

import { CALL_STACK_SIZE, FRAME_SIZE, STANDARD_SITE, TRACE_LENGTH } from "../../abi/heap";
import { reaches } from "./blocks";
import { findCallStack, hasThreads, uncheckedMalloc } from "./host";
import { BUCKETS, buckets, hasTables } from "./tables";

const LAST_FRAME: u32 = CALL_STACK_SIZE - FRAME_SIZE;

// An entry is the trace, its hash, and the next entry of its bucket. Traces with the same 64-bit hash count as one.
const HASH: u32 = TRACE_LENGTH * FRAME_SIZE;
const NEXT: u32 = HASH + 8;
const ENTRY_SIZE: u32 = HASH + 16;
/** Entries are kept together, so that few are near enough to a block to be hit by its overflow. */
const SLAB_SIZE: u32 = 128 * ENTRY_SIZE;

let stack: u32 = 0;
let slab: u32 = 0;
let slabEnd: u32 = 0;

/** The address of the current trace, or 0 if there is no room for it. */
export function currentTrace(): u32 {
  if (!hasTables()) return 0;
  const hash = walk(0);
  const bucket = buckets() + (<u32>(hash >> 40) % BUCKETS) * 4;
  for (let entry = atomic.load<u32>(bucket); entry; entry = load<u32>(entry, NEXT)) {
    if (hasThreads) reaches(<u64>entry + ENTRY_SIZE);
    if (load<u64>(entry, HASH) == hash) return entry;
  }
  return add(bucket);
}

/** Two threads may add the same trace, which does no harm. */
function add(bucket: u32): u32 {
  if (slab == slabEnd) {
    const start = uncheckedMalloc(SLAB_SIZE);
    if (!start || !reaches(<u64>start + SLAB_SIZE)) return 0;
    memory.fill(start, 0, SLAB_SIZE);
    slab = start;
    slabEnd = start + SLAB_SIZE;
  }
  const entry = slab;
  slab += ENTRY_SIZE;
  store<u64>(entry, walk(entry), HASH);
  do store<u32>(entry, atomic.load<u32>(bucket), NEXT);
  while (atomic.cmpxchg<u32>(bucket, load<u32>(entry, NEXT), entry) != load<u32>(entry, NEXT));
  return entry;
}

/**
 * Gives the hash of the current trace, and copies the trace to `target` unless that is 0. Unoptimised C++ can be
 * a dozen calls deep in the standard library, so those may fill only half of a trace.
 */
function walk(target: u32): u64 {
  if (!stack) stack = findCallStack();
  // The guest can write anything there, so the depth is not trusted.
  const depth = (load<u32>(stack) - stack) & ~(FRAME_SIZE - 1);
  // The callers of a frame in the last word may not have fitted.
  const outside = depth < LAST_FRAME ? stack : stack + depth - (depth == LAST_FRAME ? FRAME_SIZE : 0);
  let hash: u64 = 0;
  let count = 0;
  for (let frame = stack + depth; frame != outside && count < TRACE_LENGTH; frame -= FRAME_SIZE) {
    const site = load<u32>(frame);
    if (site & STANDARD_SITE && count >= TRACE_LENGTH / 2) continue;
    if (target) store<u32>(target + count * FRAME_SIZE, site);
    hash = (rotl<u64>(hash, 29) ^ site) * (((<u64>0x9e3779b9) << 32) | 0x7f4a7c15);
    count++;
  }
  return hash;
}
