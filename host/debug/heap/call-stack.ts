// Reads the call stack that the rewritten code keeps for one thread. See runtime/rewrites/heap/call-sites.ts.

import { CALL_STACK_SIZE, FRAME_SIZE, STANDARD_SITE } from "../../runtime/rewrites/heap/exports.js";
import type { Blocks, Trace } from "./blocks.js";

const LAST_FRAME = CALL_STACK_SIZE / FRAME_SIZE - 1;

export class CallStack {
  /** 0 until the thread has a checked object. */
  address = 0;

  constructor(private readonly memory: Pick<Blocks, "words" | "reach">) {}

  /** The guest can write anything there, so the depth is not trusted. */
  get #depth(): number {
    if (!this.address) return 0;
    this.memory.reach(this.address + CALL_STACK_SIZE - 1);
    const depth = (this.memory.words[this.address >>> 2] - this.address) >>> 2;
    return depth <= LAST_FRAME ? depth : 0;
  }

  /**
   * Copies at most `most` frames, innermost first. A shorter trace ends with 0. Unoptimised C++ can be a dozen
   * calls deep in the standard library, so those calls may fill only the first half.
   */
  copyTo(target: Int32Array, at: number, most: number): void {
    const depth = this.#depth;
    const { words } = this.memory;
    const innermost = (this.address >>> 2) + depth;
    // The callers of a frame in the last word may not have fitted.
    const end = innermost - (depth === LAST_FRAME ? 1 : depth);
    let count = 0;
    for (let frame = innermost; frame > end && count < most; frame--) {
      const site = words[frame];
      if (2 * count < most || !(site & STANDARD_SITE)) target[at + count++] = site;
    }
    if (count < most) target[at + count] = 0;
  }

  trace(most: number): Trace {
    const sites = new Int32Array(most);
    this.copyTo(sites, 0, most);
    return [...new Uint32Array(sites.buffer)].filter(Boolean);
  }

  clear(): void {
    if (!this.address) return;
    this.memory.reach(this.address);
    this.memory.words[this.address >>> 2] = this.address;
  }

  /** Empties the stack for another call, and gives the function that puts its frames back. */
  setAside(): () => void {
    if (!this.address) return () => {};
    const [first, depth] = [this.address >>> 2, this.#depth];
    const saved = this.memory.words.slice(first, first + depth + 1);
    this.clear();
    return () => {
      this.memory.reach(this.address + CALL_STACK_SIZE - 1);
      this.memory.words.set(saved, first);
    };
  }
}
