// A freed block waits here before libc may reuse it, so that a later write or a second `free` can be recognised.
// Blocks of about one size share a ring, in which each new one pushes the oldest out. That bounds the memory that
// waits without a count of bytes, so threads need only an atomic exchange.
//
//   │ the slots of ring 0 │ … of ring 1 │ … │ a counter for each ring │

import { hasThreads } from "./host";
import { quarantine } from "./tables";

/** Ring 0 has blocks of up to this size. Each further ring has blocks 16 times as large, and an eighth of the slots. */
const SMALL: u32 = 256;
const FIRST_SLOTS: u32 = 2048;
const RINGS: u32 = 5;
/** With the counters, they must fit in `QUARANTINE_WORDS`. */
export const SLOTS: u32 = 2048 + 256 + 32 + 4 + 1;

/** Gives the block that has to leave for this one, or 0. */
export function admit(block: u32, size: u32): u32 {
  let ring: u32 = 0;
  let first: u32 = 0;
  let slots = FIRST_SLOTS;
  for (; ring < RINGS - 1 && size > SMALL << (4 * ring); ring++, slots = max(slots / 8, 1)) first += slots;
  // If two threads get the same count, one block leaves early, which does no harm.
  const counter = quarantine() + (SLOTS + ring) * 4;
  const count = load<u32>(counter);
  store<u32>(counter, count + 1);
  return exchange(first + (count & (slots - 1)), block);
}

export function exchange(slot: u32, block: u32): u32 {
  const at = quarantine() + slot * 4;
  if (hasThreads) return atomic.xchg<u32>(at, block);
  const old = load<u32>(at);
  store<u32>(at, block);
  return old;
}
