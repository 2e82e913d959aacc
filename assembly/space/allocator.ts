import { Range } from "../model/placement";

/**
 * Hands out ranges of numbers: addresses, table slots or ids. It is a first-fit list of the free
 * ranges, sorted and coalesced, and it keeps nothing in the space that it manages. Zero is never free.
 */
export class Allocator {
  free: Range[] = [];

  /** The start of the new range, or 0. */
  take(size: u32, alignment: u32): u32 {
    for (let i = 0; i < this.free.length; i++) {
      const range = this.free[i];
      const padding = -range.start & (alignment - 1);
      if (<u64>padding + size > <u64>range.size) continue;
      const start = range.start + padding;
      const rest = range.size - padding - size;
      if (padding) {
        range.size = padding;
        if (rest) this.insert(i + 1, new Range(start + size, rest));
      } else if (rest) {
        range.start += size;
        range.size = rest;
      } else this.remove(i);
      return start;
    }
    return 0;
  }

  /** Returns a range, or adds one that the allocator did not have. */
  give(start: u32, size: u32): void {
    if (!size) return;
    const free = this.free;
    let low = 0;
    for (let high = free.length; low < high; ) {
      const middle = (low + high) >> 1;
      if (free[middle].start < start) low = middle + 1;
      else high = middle;
    }
    if (low > 0 && free[low - 1].end == start) {
      low--;
      free[low].size += size;
    } else this.insert(low, new Range(start, size));
    if (low + 1 < free.length && free[low].end == free[low + 1].start) {
      free[low].size += free[low + 1].size;
      this.remove(low + 1);
    }
  }

  /** The size of the free range that ends at `end`, or 0. */
  tail(end: u32): u32 {
    const last = this.free.length - 1;
    return last >= 0 && this.free[last].end == end ? this.free[last].size : 0;
  }

  /** Removes the free range that ends at `end`, and returns its start; or `end` if there is none. */
  dropTail(end: u32): u32 {
    return this.tail(end) ? this.free.pop().start : end;
  }

  get available(): u32 {
    let total: u32 = 0;
    for (let i = 0; i < this.free.length; i++) total += this.free[i].size;
    return total;
  }

  private insert(index: i32, range: Range): void {
    const free = this.free;
    for (let i = free.push(range) - 1; i > index; i--) free[i] = free[i - 1];
    free[index] = range;
  }

  private remove(index: i32): void {
    const free = this.free;
    for (let i = index + 1; i < free.length; i++) free[i - 1] = free[i];
    free.pop();
  }
}
