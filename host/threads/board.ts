// The board is an array of counters in process memory, which libpthread.so reads to learn of changes without
// calling the linker. The epoch changes when threads must catch up with the link maps. A thread's generation
// changes to release all the libc locks that it holds. Its gate keeps it from being stopped inside `malloc`.
//
//   epoch │ generation and gate of thread 0 │ of thread 1 │ …

import type { Space } from "../runtime/space.js";
import type { Thread } from "../runtime/thread.js";
import type { Control } from "./control.js";

/** The two bytes of `struct gate` in guest/pthread/internal.h, as bits of its word. */
const [IN_HEAP, STOPPING] = [0x1, 0x100];
/** In milliseconds. A thread stays in the heap for longer only if its worker has died, or the heap is corrupt. */
const LONGEST_IN_HEAP = 1000;

/** One word of process memory, or `count` of them, for `Atomics`. */
export function wordAt(space: Space, address: number, count = 1): Int32Array {
  const { buffer, byteOffset } = space.bytes(address, 4 * count);
  return new Int32Array(buffer, byteOffset, count);
}

export class Board {
  constructor(
    private readonly thread: Pick<Thread, "core" | "space" | "settings">,
    private readonly control: Control,
  ) {}

  /** The board is allocated at first use, so a process without libc has none. */
  address(): number {
    const { core, space, settings } = this.thread;
    const size = 4 + 8 * (settings.limits.threads + 1);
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
    const words = this.#words(0, 1);
    if (words) Atomics.add(words, 0, 1);
  }

  /** Lets others take the locks of libc that a thread holds. */
  revoke(thread: number): void {
    const words = this.#wordsOf(thread);
    if (!words) return;
    Atomics.and(words, 1, ~IN_HEAP);
    Atomics.add(words, 0, 1);
  }

  /** Waits until a thread is not changing the heap, and makes it trap if it tries to again. */
  barFromHeap(thread: number): void {
    const words = this.#wordsOf(thread);
    if (!words) return;
    const end = performance.now() + LONGEST_IN_HEAP;
    while (Atomics.or(words, 1, STOPPING) & IN_HEAP && performance.now() < end);
  }

  /** Readies the words of a thread that has ended for the next thread with its id. */
  release(thread: number): void {
    this.revoke(thread);
    const words = this.#wordsOf(thread);
    if (words) Atomics.store(words, 1, 0);
  }

  /** A thread's generation and gate. */
  #wordsOf(thread: number): Int32Array | null {
    return this.#words(1 + 2 * thread, 2);
  }

  #words(index: number, count: number): Int32Array | null {
    const { board } = this.control;
    return board ? wordAt(this.thread.space, board + 4 * index, count) : null;
  }
}
