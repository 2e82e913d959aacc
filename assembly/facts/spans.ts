import { heapSort } from "../inspect/by-address";
import { Range } from "../model/placement";
import { Allocator } from "../space/allocator";
import { Span } from "./records";

export function ascending(keys: u64[]): StaticArray<u64> {
  const sorted = new StaticArray<u64>(keys.length);
  for (let i = 0; i < keys.length; i++) sorted[i] = keys[i];
  heapSort(sorted);
  return sorted;
}

/** Whether one of the ranges holds all of a run. */
export function covers(ranges: Range[], start: u32, size: u32): bool {
  for (let i = 0; i < ranges.length; i++)
    if (start >= ranges[i].start && <u64>start + size <= <u64>ranges[i].start + ranges[i].size) return true;
  return false;
}

/**
 * The parts of a space that facts assign: addresses, slots or TLS module ids. An allocator relies on their being
 * inside the space and apart from each other, and on zero being nobody's.
 */
export class Claims {
  /** The sum of what is in use. */
  used: u64 = 0;
  private all: u64[] = [];
  private isInside: bool = true;

  constructor(private end: u64) {}

  claim(start: u32, size: u32): Range {
    if (!start || !size || <u64>start + size > this.end) this.isInside = false;
    this.all.push(((<u64>start) << 32) | size);
    this.used += size;
    return new Range(start, size);
  }

  claimAll(spans: Span[]): Range[] {
    const ranges: Range[] = [];
    for (let i = 0; i < spans.length; i++) ranges.push(this.claim(spans[i].start, spans[i].size));
    return ranges;
  }

  /** For spans that may overlap others, and need only lie inside the space. */
  admitAll(spans: Span[]): Range[] {
    const ranges: Range[] = [];
    for (let i = 0; i < spans.length; i++) {
      if (<u64>spans[i].start + spans[i].size > this.end) this.isInside = false;
      ranges.push(new Range(spans[i].start, spans[i].size));
    }
    return ranges;
  }

  /** Checks all the claims, and then gives the allocator what is free. That must be in order. */
  settle(allocator: Allocator, free: Span[]): bool {
    const used = this.used;
    this.claimAll(free);
    this.used = used;
    const sorted = ascending(this.all);
    for (let i = 1; i < sorted.length; i++)
      if ((sorted[i - 1] >> 32) + <u32>sorted[i - 1] > sorted[i] >> 32) return false;
    for (let i = 1; i < free.length; i++) if (free[i - 1].start > free[i].start) return false;
    if (!this.isInside) return false;
    for (let i = 0; i < free.length; i++) allocator.give(free[i].start, free[i].size);
    return true;
  }

  /** All of the space that is not claimed. */
  gaps(): Span[] {
    const sorted = ascending(this.all);
    const gaps: Span[] = [];
    let start: u64 = 1;
    for (let i = 0; i <= sorted.length; i++) {
      const end = i < sorted.length ? sorted[i] >> 32 : this.end;
      if (end > start) gaps.push({ start: <u32>start, size: <u32>(end - start) });
      if (i < sorted.length) start = end + <u32>sorted[i];
    }
    return gaps;
  }
}
