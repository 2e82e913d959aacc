import type { Services } from "../runtime/services.js";
import { delay } from "../support/steps.js";
import type { Control } from "./control.js";

/** How many times, a millisecond apart, to look for a write that a thread has numbered but not yet sent. */
const MOST_TRIES = 1000;

/**
 * Delivers the writes of all threads in the order in which they were made. They can arrive out of order: a
 * writer does not wait for delivery, because the first thread may itself be waiting for that writer.
 */
export class OrderedOutput {
  readonly #early = new Map<number, [fd: 1 | 2, bytes: Uint8Array]>();
  #next = 0;

  constructor(
    private readonly control: Control,
    private readonly write: Services["write"],
  ) {}

  add(number: number, fd: 1 | 2, bytes: Uint8Array): void {
    if (number < this.#next) this.write(fd, bytes);
    else this.#early.set(number, [fd, bytes]);
    while (this.#early.has(this.#next)) this.#deliverNext();
  }

  #deliverNext(): void {
    const entry = this.#early.get(this.#next);
    this.#early.delete(this.#next++);
    if (entry) this.write(...entry);
  }

  /** Waits for all that has been written so far. */
  async drain(): Promise<void> {
    const end = this.control.countOutput(0);
    for (let tries = 0; this.#next < end && tries < MOST_TRIES; tries++) await delay(1);
  }

  /** A thread that was stopped may have taken a number that it will never use. */
  skipGaps(): void {
    for (const end = this.control.countOutput(0); this.#next < end; ) this.#deliverNext();
  }
}
