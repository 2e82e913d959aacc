// How long the strings and the like that a TypeScript function gives to C stay valid.

import type { Calls, Fiber } from "./calls.js";
import type { Status } from "./status.js";

/** Puts off releases until the calls from TypeScript that are under way on one thread have returned. */
export class Keeper {
  /** The numbers of the calls that `open` has begun, oldest first. */
  readonly #open = new Set<number>();
  #lastOpened = 0;
  readonly #held: [release: () => void, lastOpened: number, fibers: Fiber[]][] = [];

  /** `thread` is given if the guest runs on this thread, where not every call is announced with `open`. */
  constructor(
    private readonly thread?: { calls: Pick<Calls, "callouts" | "fibers">; status: Pick<Status, "checks"> },
  ) {}

  /** Notes the start of an asynchronous call. Returns the function that notes its end. */
  open(): () => void {
    const number = ++this.#lastOpened;
    this.#open.add(number);
    return () => {
      this.#open.delete(number);
      this.sweep();
    };
  }

  hold(release: () => void): void {
    const { thread } = this;
    if (this.#held.push([release, this.#lastOpened, [...(thread?.calls.fibers ?? [])]]) > 1) return;
    // A direct call does not report its end. So the next one is sent down the checked path, which sweeps.
    if (thread) thread.status.checks++;
    // An ordinary module's `free` may trap, and here no caller is left to be told.
    Promise.resolve()
      .then(() => this.sweep())
      .catch(() => {});
  }

  /** Releases whatever no call can be using any more. */
  sweep(): void {
    const { thread } = this;
    const held = this.#held;
    if (held.length === 0 || thread?.calls.callouts) return;
    const [oldest = Infinity] = this.#open;
    const firstInUse = held.findIndex(
      ([, last, fibers]) => last >= oldest || fibers.some((fiber) => thread?.calls.fibers.has(fiber)),
    );
    const ended = held.splice(0, firstInUse < 0 ? held.length : firstInUse);
    if (thread && held.length === 0) thread.status.checks--;
    for (const [release] of ended) release();
  }
}
