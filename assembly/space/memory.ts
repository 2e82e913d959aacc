// Process memory, where the linker lays it out:
//
//   0          stack top
//   │ ◄─ stack │ objects, link maps, TLS, thread stacks, libc's first heap │ pages libc grew │ objects …
//
// The stack comes first, so an overflow runs off address 0 and traps. It is at least as many bytes as
// the table may have slots, so no data address is also a function pointer. A fixed-address program
// takes the place of the stack, with a layout of its own.

import { Code, PAGE_SIZE } from "../../abi/protocol";
import { callMalloc, growMemory, memoryPages, writeMemory, zeroMemory } from "../boundary/host";
import { config } from "../model/config";
import { Range } from "../model/placement";
import { Registry } from "../support/collections";
import { fail } from "../support/failure";
import { decimal } from "../support/text";
import { Writer } from "../support/writer";
import { Allocator } from "./allocator";

const GRANULE: u32 = 16;
const MALLOC_CHUNK: u64 = 1 << 20;

class ProcessMemory {
  allocator: Allocator = new Allocator();
  /** Bytes that the linker has handed out. */
  used: u32 = 0;
  /** The pages that ordinary modules' own memories start with. They count against the limit too. */
  isolatedPages: u32 = 0;
  /**
   * The linker must not grow the memory, because the program's `sbrk` takes everything above its heap base.
   */
  sealed: bool = false;
  mallocObject: i32 = 0;
  mallocOrdinal: u32 = 0;
  ownPages: u32 = 0;
  /** Where the pages end that the linker last grew the memory by, and the pages of others below that. */
  ownEnd: u32 = 0;
  foreign: Range[] = [];
  /** The ranges that the host has allocated through `lend`, by address. */
  lent: Registry<Range> = new Registry<Range>();

  /** Pages that someone other than the linker has grown the memory by. */
  get foreignPages(): u32 {
    return memoryPages() - this.ownPages;
  }

  /**
   * The bytes that the linker has handed out, and the pages that guests have grown the memory by. In sealed
   * memory, those pages are the program's heap, and the linker's own ranges lie inside them.
   */
  get inUse(): u32 {
    return this.sealed ? this.used : this.used + this.foreignPages * PAGE_SIZE;
  }

  foreignRanges(): Range[] {
    const all = this.foreign.slice();
    all.push(new Range(this.ownEnd, this.end - this.ownEnd));
    return all;
  }

  get end(): u32 {
    return memoryPages() * PAGE_SIZE;
  }

  contains(address: u32, size: u64): bool {
    return address != 0 && size + address <= <u64>this.end;
  }

  hasRoom(pages: u64): bool {
    if (pages + memoryPages() + this.isolatedPages <= <u64>config.memoryPages) return true;
    return fail(
      Code.Limit,
      decimal(pages * PAGE_SIZE) +
        " more bytes of memory would pass the limit of " +
        decimal(<i64>config.memoryPages * PAGE_SIZE) +
        ": raise limits.memory",
    );
  }

  /** The address of the first new page, or -1. */
  grow(pages: u64): i64 {
    if (!this.hasRoom(pages)) return -1;
    const first = growMemory(<u32>pages);
    if (first < 0) fail(Code.Limit, "the engine would not grow the memory");
    else {
      const start = <u32>first * PAGE_SIZE;
      if (start > this.ownEnd) this.foreign.push(new Range(this.ownEnd, start - this.ownEnd));
      this.ownEnd = start + <u32>pages * PAGE_SIZE;
      this.ownPages += <u32>pages;
    }
    return first < 0 ? -1 : <i64>first * PAGE_SIZE;
  }

  /** Allocates a range without zeroing it. Returns null if there is no room. */
  reserve(size: u32, alignment: u32 = GRANULE): Range | null {
    const rounded = (max<u64>(size, 1) + GRANULE - 1) & ~(<u64>GRANULE - 1);
    alignment = max(alignment, GRANULE);
    let start = rounded >> 32 ? 0 : this.allocator.take(<u32>rounded, alignment);
    // A second try is needed when another thread grew the memory in between.
    while (!start) {
      if (!this.extend(rounded + alignment - GRANULE)) return null;
      start = this.allocator.take(<u32>rounded, alignment);
    }
    this.used += <u32>rounded;
    return new Range(start, <u32>rounded);
  }

  allocate(size: u32, alignment: u32 = GRANULE): Range | null {
    const range = this.reserve(size, alignment);
    if (range) zeroMemory(range.start, range.size);
    return range;
  }

  release(range: Range | null): void {
    if (!range) return;
    this.used -= range.size;
    this.allocator.give(range.start, range.size);
  }

  releaseAll(ranges: Range[]): void {
    while (ranges.length) this.release(ranges.pop());
  }

  /** Copies bytes into a new range, and adds the range to `owned`. Returns its address, or 0. */
  publish(bytes: Writer, owned: Range[]): u32 {
    const range = this.reserve(bytes.size);
    if (!range) return 0;
    owned.push(range);
    write(range.start, bytes);
    return range.start;
  }

  lend(size: u32): u32 {
    const range = this.reserve(size);
    if (range) this.lent.set(range.start, range);
    return range ? range.start : 0;
  }

  takeBack(address: u32): bool {
    this.release(this.lent.get(address));
    return this.lent.delete(address);
  }

  private extend(size: u64): bool {
    if (this.sealed) return this.extendThroughMalloc(size);
    const needed = (size - this.allocator.tail(this.end) + PAGE_SIZE - 1) / PAGE_SIZE;
    // Each growth costs the engine time for every instance, so a large process grows in larger steps.
    const ample = max(needed, <u64>min<u32>(this.ownPages >> 4, 64));
    const pages = this.hasRoom(ample) ? ample : needed;
    const start = this.grow(pages);
    if (start >= 0) this.allocator.give(<u32>start, <u32>pages * PAGE_SIZE);
    return start >= 0;
  }

  private extendThroughMalloc(size: u64): bool {
    if (!this.mallocObject) {
      return fail(
        Code.Limit,
        "the program's own heap takes the rest of memory: export its malloc, open libraries after start-up, and leave `threads` off",
      );
    }
    const chunk = max(size + GRANULE, MALLOC_CHUNK);
    const fits = chunk <= <u64>config.memoryPages * PAGE_SIZE;
    const start = fits ? callMalloc(this.mallocObject, this.mallocOrdinal, <u32>chunk) : 0;
    if (!this.contains(start, chunk)) {
      return fail(
        Code.Limit,
        "the program's malloc has no room for " + decimal(size) + " bytes: raise limits.memory",
      );
    }
    this.allocator.give(start, <u32>chunk);
    return true;
  }
}

export const processMemory = new ProcessMemory();

export function write(address: u32, bytes: Writer): void {
  writeMemory(address, bytes.size, bytes.start);
}

export function writeWord(address: u32, value: u32): void {
  write(address, new Writer().word(value));
}
