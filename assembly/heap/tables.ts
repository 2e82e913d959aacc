// The two tables that all threads share for one heap. They are a block of that heap, so they are unloaded with it.

import { reaches } from "./blocks";
import { findTables, uncheckedFree, uncheckedMalloc } from "./host";

/** The words of each. quarantine.ts and traces.ts say what they hold. */
export const QUARANTINE_WORDS: u32 = 2368;
export const BUCKETS: u32 = 8192;
const SIZE: u32 = (QUARANTINE_WORDS + BUCKETS) * 4;

let tables: u32 = 0;

export function quarantine(): u32 {
  return tables;
}

export function buckets(): u32 {
  return tables + QUARANTINE_WORDS * 4;
}

/** Finds the tables, or makes them. False if there is no room, and then the heap has never given a block. */
export function hasTables(): bool {
  if (tables) return true;
  tables = findTables(0);
  const own = tables ? 0 : uncheckedMalloc(SIZE);
  if (own && reaches(<u64>own + SIZE)) {
    memory.fill(own, 0, SIZE);
    tables = findTables(own);
    // Another thread was quicker.
    if (tables != own) uncheckedFree(own);
  }
  return tables != 0 && reaches(<u64>tables + SIZE);
}
