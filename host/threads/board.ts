// The board is an array of counters in process memory, which libpthread.so reads to learn of changes without
// calling the linker. The epoch changes when threads must catch up with the link maps. A thread's generation
// changes to release all the libc locks that it holds.
//
//   epoch │ generation of thread 0 │ of thread 1 │ …

import type { Space } from "../runtime/space.js";
import type { Thread } from "../runtime/thread.js";
import type { Control } from "./control.js";

/** One word of process memory, for `Atomics`. */
export function wordAt(space: Space, address: number): Int32Array {
  const { buffer, byteOffset } = space.bytes(address, 4);
  return new Int32Array(buffer, byteOffset, 1);
}

export class Board {
  constructor(
    private readonly thread: Pick<Thread, "core" | "space" | "settings">,
    private readonly control: Control,
  ) {}

  /** The board is allocated at first use, so a process without libc has none. */
  address(): number {
    const { core, space, settings } = this.thread;
    const size = 4 * (settings.limits.threads + 2);
    return core.enter(() => {
      if (this.control.board) return this.control.board;
      const address = core.allocate(size);
      space.zero(address, size);
      this.control.board = address;
      return address;
    });
  }

  /** Advances the epoch, so that each thread catches up when it next takes a lock. */
  advance(): void {
    this.#increment(0);
  }

  /** Lets others take the locks of libc that a thread holds. */
  revoke(thread: number): void {
    this.#increment(1 + thread);
  }

  #increment(index: number): void {
    const { board } = this.control;
    if (board) Atomics.add(wordAt(this.thread.space, board + 4 * index), 0, 1);
  }
}
