// The checked `malloc` and its family for one libc, on top of that libc's own `malloc` and `free`.

import type { ALLOCATOR } from "../../runtime/rewrites/heap/exports.js";
import type { Space } from "../../runtime/space.js";
import {
  ALIGNMENT,
  type Blocks,
  type Damage,
  HEADER_SIZE,
  REAR_GUARD,
  State,
  TRACE_LENGTH,
} from "./blocks.js";
import type { CallStack } from "./call-stack.js";
import type { Ledger } from "./ledger.js";
import { QUARANTINE_SIZE, Quarantine } from "./quarantine.js";

/** libc's own functions. */
export interface Unchecked {
  malloc(size: number): number;
  free(address: number): void;
}

/** Each ends the guest's call. `during` is the function that the guest has called. */
export interface Faults {
  damaged(damage: Damage, during: string): never;
  /** The address is not that of a block of this heap that is in use. */
  misused(address: number, heap: number, during: string): never;
  /** A freed block's header has been overwritten, or the quarantine itself has. */
  lost(address: number, during: string): never;
}

interface Parts {
  blocks: Blocks;
  stack: CallStack;
  ledger: Ledger;
  faults: Faults;
  space: Space;
}

const [EINVAL, ENOMEM] = [28, 48];
/** No heap has room for this. Asking libc for it sets `errno`. */
const TOO_LARGE = 2 ** 32 - 1;
/** `realloc` always moves a block of up to this size, which exposes pointers to the old one. */
const ALWAYS_MOVED = 1024;

export class CheckedAllocator {
  readonly #blocks: Blocks;
  #quarantine: Quarantine | null = null;

  /** `heap` is the id of the libc. */
  constructor(
    private readonly parts: Parts,
    private readonly heap: number,
    public unchecked: Unchecked,
  ) {
    this.#blocks = parts.blocks;
  }

  /** These take numbers as wasm passes them, signed. */
  readonly functions: Record<keyof typeof ALLOCATOR, (...args: number[]) => unknown> = {
    malloc: (size) => this.#allocate(size >>> 0, 0, ALIGNMENT, "malloc"),
    free: (address) => {
      if (address === 0) return;
      this.#take(address >>> 0, "free");
      this.#free(address >>> 0, "free");
    },
    calloc: (count, each) => {
      const size = (count >>> 0) * (each >>> 0);
      const address = this.#allocate(size, 0, ALIGNMENT, "calloc") >>> 0;
      if (address) this.#blocks.bytes.fill(0, address, address + size);
      return address | 0;
    },
    realloc: (address, size) =>
      address === 0
        ? this.#allocate(size >>> 0, 0, ALIGNMENT, "realloc")
        : this.#reallocate(address >>> 0, size >>> 0),
    // libc rounds an alignment up to a power of two.
    aligned_alloc: (alignment, size) =>
      this.#allocate(
        size >>> 0,
        0,
        2 ** Math.ceil(Math.log2(Math.max(alignment >>> 0, ALIGNMENT))),
        "aligned_alloc",
      ),
    posix_memalign: (result, alignment, size) => {
      if (alignment >>> 0 < 4 || alignment & (alignment - 1)) return EINVAL;
      const address = this.#allocate(size >>> 0, 0, Math.max(alignment >>> 0, ALIGNMENT), "posix_memalign");
      if (!address) return ENOMEM;
      this.parts.space.store(result >>> 0, address);
      return 0;
    },
    malloc_usable_size: (address) => {
      if (address === 0) return 0;
      if (this.#blocks.stateOf(address >>> 0) !== State.InUse)
        this.parts.faults.misused(address >>> 0, this.heap, "malloc_usable_size");
      return this.#blocks.sizeOf(address >>> 0);
    },
  };

  /** Gives a signed address, or 0. `spare` is room to grow into. */
  #allocate(size: number, spare: number, alignment: number, during: string): number {
    const blocks = this.#blocks;
    const capacity = size + spare + (-(size + spare) & 3);
    const total = Math.min(HEADER_SIZE + alignment - ALIGNMENT + capacity + REAR_GUARD, TOO_LARGE);
    let start = this.unchecked.malloc(total | 0) >>> 0;
    if (start === 0 && total < TOO_LARGE && this.#drain(during))
      start = this.unchecked.malloc(total | 0) >>> 0;
    if (start === 0) return 0;
    const address = start + HEADER_SIZE + (-(start + HEADER_SIZE) & (alignment - 1));
    blocks.create(address, size, capacity, this.heap, start);
    this.#sign(address, State.InUse);
    return address | 0;
  }

  /** Notes who has put a block in a state, and publishes that. */
  #sign(address: number, state: State.InUse | State.Freed): void {
    const blocks = this.#blocks;
    this.parts.stack.copyTo(blocks.words, blocks.traceAt(address, state), TRACE_LENGTH);
    blocks.seal(address, state);
  }

  /** Checks a block that the guest gives up. */
  #take(address: number, during: string): void {
    const blocks = this.#blocks;
    if (!blocks.take(address, this.heap)) this.parts.faults.misused(address, this.heap, during);
    if (!blocks.isIntact(address, State.InUse)) this.#abandon(address, State.InUse, during);
  }

  /** The write may have reached libc's own records, so libc never gets the block back. */
  #abandon(address: number, state: State, during: string): never {
    const damage = this.#blocks.mend(address, state);
    this.#blocks.seal(address, State.None);
    return this.parts.faults.damaged(damage, during);
  }

  #reallocate(address: number, size: number): number {
    const blocks = this.#blocks;
    this.#take(address, "realloc");
    const [old, capacity] = [blocks.sizeOf(address), blocks.capacityOf(address)];
    if (size <= ALWAYS_MOVED || size > capacity || size < capacity / 2) {
      // The old block stays the guest's if there is no room for a new one, or if that search finds a fault.
      blocks.seal(address, State.InUse);
      // With room to spare, a block that grows by small steps is not copied at each.
      const spare = size > old && size > ALWAYS_MOVED && size < 1.25 * old ? size >>> 2 : 0;
      let moved = this.#allocate(size, spare, ALIGNMENT, "realloc") >>> 0;
      if (moved === 0 && spare > 0) moved = this.#allocate(size, 0, ALIGNMENT, "realloc") >>> 0;
      if (moved === 0 && size > capacity) return 0;
      this.#take(address, "realloc");
      if (moved !== 0) {
        blocks.bytes.copyWithin(moved, address, address + Math.min(old, size));
        this.#free(address, "realloc");
        return moved | 0;
      }
    }
    blocks.resize(address, size);
    this.#sign(address, State.InUse);
    return address | 0;
  }

  #free(address: number, during: string): void {
    const blocks = this.#blocks;
    const quarantine = this.#quarantine ?? this.#findQuarantine();
    // The search for a quarantine may have grown the memory.
    blocks.reach(address);
    blocks.poison(address);
    this.#sign(address, State.Freed);
    const held = address - blocks.startOf(address) - HEADER_SIZE + blocks.capacityOf(address);
    const leaving = quarantine ? quarantine.admit(address, held) : address;
    if (leaving !== 0) this.#giveBack(leaving, during);
  }

  #giveBack(address: number, during: string): void {
    const blocks = this.#blocks;
    if (blocks.stateOf(address) !== State.Freed) this.parts.faults.lost(address, during);
    if (!blocks.isIntact(address, State.Freed)) this.#abandon(address, State.Freed, during);
    blocks.seal(address, State.None);
    this.unchecked.free(blocks.startOf(address) | 0);
  }

  /** Gives libc all the blocks that wait, when it is out of memory. False if there were none. */
  #drain(during: string): boolean {
    let hasFreed = false;
    for (const address of (this.#quarantine ?? this.#findQuarantine())?.drain() ?? []) {
      this.#giveBack(address, during);
      hasFreed = true;
    }
    return hasFreed;
  }

  /** The quarantine is a block of the heap itself, so the two are unloaded together. Null if there is no room. */
  #findQuarantine(): Quarantine | null {
    const { ledger, blocks, space } = this.parts;
    let address = ledger.all("quarantine").get(this.heap);
    if (address === undefined) {
      const own = this.unchecked.malloc(QUARANTINE_SIZE) >>> 0;
      if (own === 0) return null;
      blocks.reach(own + QUARANTINE_SIZE - 1);
      blocks.bytes.fill(0, own, own + QUARANTINE_SIZE);
      address = ledger.claim("quarantine", this.heap, () => own);
      // Another thread was quicker.
      if (address !== own) this.unchecked.free(own | 0);
    }
    this.#quarantine = new Quarantine(blocks, address, space.shared);
    return this.#quarantine;
  }
}
