// A freed block waits here before libc may reuse it, so that a later write or a second `free` can be recognised.
// Blocks of about one size share a ring, in which each new one pushes the oldest out. That bounds the memory that
// waits without a count of bytes, so threads need only an atomic exchange.

import type { Blocks } from "./blocks.js";

/** The largest block of each ring, and how many it holds, which is a power of two. */
const LARGEST = [1 << 8, 1 << 12, 1 << 16, 1 << 20, Infinity];
const SLOTS = [8192, 1024, 64, 8, 1];
/** A ring is a word that counts its blocks, and then its slots. */
const FIRST_WORDS = SLOTS.map((_, ring) => SLOTS.slice(0, ring).reduce((sum, slots) => sum + 1 + slots, 0));

export const QUARANTINE_SIZE = 4 * SLOTS.reduce((sum, slots) => sum + 1 + slots, 0);

export class Quarantine {
  /** `address` is that of `QUARANTINE_SIZE` bytes that started as zeros. */
  constructor(
    private readonly memory: Pick<Blocks, "words" | "reach">,
    private readonly address: number,
    private readonly shared: boolean,
  ) {
    memory.reach(address + QUARANTINE_SIZE - 1);
  }

  /** Gives the block that has to leave for this one, or 0. */
  admit(block: number, size: number): number {
    let ring = 0;
    while (size > LARGEST[ring]) ring++;
    const counter = (this.address >>> 2) + FIRST_WORDS[ring];
    // If two threads get the same count, one block leaves early, which does no harm.
    return this.#exchange(counter + 1 + (this.memory.words[counter]++ & (SLOTS[ring] - 1)), block);
  }

  /** Takes each block out. */
  *drain(): Generator<number> {
    for (const [ring, slots] of SLOTS.entries())
      for (let slot = 0; slot < slots; slot++) {
        this.memory.reach(this.address + QUARANTINE_SIZE - 1);
        const block = this.#exchange((this.address >>> 2) + FIRST_WORDS[ring] + 1 + slot, 0);
        if (block) yield block;
      }
  }

  #exchange(index: number, block: number): number {
    const { words } = this.memory;
    if (this.shared) return Atomics.exchange(words, index, block) >>> 0;
    const old = words[index];
    words[index] = block;
    return old >>> 0;
  }
}
