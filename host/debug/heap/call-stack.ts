// The call stack that the rewritten code keeps for one thread. abi/heap.ts has its layout.

import { CALL_STACK_SIZE, FRAME_SIZE } from "../../../abi/heap.js";
import type { Space } from "../../runtime/space.js";
import type { Trace } from "./blocks.js";

const LAST_FRAME = CALL_STACK_SIZE / FRAME_SIZE - 1;

export class CallStack {
  /** 0 until the thread has a checked object. */
  address = 0;

  constructor(private readonly space: Space) {}

  /** The guest can write anything there, so the depth is not trusted. */
  get #depth(): number {
    const depth = this.address && Math.floor((this.space.load(this.address) - this.address) / FRAME_SIZE);
    return depth >= 0 && depth <= LAST_FRAME ? depth : 0;
  }

  trace(most: number): Trace {
    const depth = this.#depth;
    // The callers of a frame in the last word may not have fitted.
    const length = depth === LAST_FRAME ? 1 : Math.min(depth, most);
    return Array.from({ length }, (_, outer) => this.space.load(this.address + (depth - outer) * FRAME_SIZE));
  }

  clear(): void {
    if (this.address) this.space.store(this.address, this.address);
  }

  /** Empties the stack for another call, and gives the function that puts its frames back. */
  setAside(): () => void {
    const { address, space } = this;
    if (!address) return () => this.clear();
    const saved = space.bytes(address, (this.#depth + 1) * FRAME_SIZE).slice();
    this.clear();
    return () => space.bytes(address, saved.length).set(saved);
  }
}
