// How the first thread waits in guest code, for a lock or a join, while still serving the other threads. They
// depend on it for files, host functions and new workers, so it can never simply block; and a page's main
// thread may not block at all. All times are in milliseconds.

import type { Thread } from "../runtime/thread.js";
import { asTrap } from "../runtime/trap.js";
import { DlError } from "../support/errors.js";
import { delay, type Maybe } from "../support/steps.js";
import { wordAt } from "./board.js";
import type { Control } from "./control.js";
import type { Members } from "./members.js";
import type { Program } from "./program.js";

/** Only a safeguard, since a worker wakes this thread when it sends anything. */
const LONGEST_SLEEP = 20;
/** Most waits for a lock are over sooner than a call could be suspended. */
const BEFORE_SUSPENDING = 1;
/**
 * How long a worker may go unserved before the wait fails as a deadlock. `likely` applies if this thread is
 * probably waiting for that worker.
 */
const LONGEST_STUCK = { likely: 1000, unsure: 10_000 };

const STUCK =
  "the first thread is waiting for a thread that cannot start or go on until the first returns to the " +
  "event loop: make this call on a thread from spawnThread(), or with `async: true` where the engine has JSPI";

interface AsyncAtomics {
  waitAsync?(word: Int32Array, index: number, value: number, timeout: number): { value: unknown };
}

export class Serving {
  #stuckSince: number | null = null;

  constructor(
    private readonly thread: () => Pick<Thread, "platform" | "space" | "auditors">,
    private readonly control: Control,
    private readonly members: Pick<Members, "receive" | "owesAnswer" | "cancelStarts">,
    private readonly program: Pick<Program, "interruption">,
  ) {}

  wait(address: number, value: number, milliseconds: number, canSuspend: boolean): Maybe<void> {
    const { control, members, program } = this;
    const word = wordAt(this.thread().space, address);
    const time = milliseconds >= 0 ? Math.min(milliseconds, LONGEST_SLEEP) : LONGEST_SLEEP;
    control.firstWaitsOn = address;
    const { posts } = control;
    members.receive();
    const end = milliseconds < 0 ? Infinity : performance.now() + milliseconds;
    this.thread().auditors?.serve(() => Atomics.load(word, 0) === value && performance.now() < end);
    if (program.interruption) throw asTrap(program.interruption);
    // A browser hands over messages only from its event loop.
    const isNeeded = this.thread().platform.networked && control.isFirstNeeded();
    if (isNeeded && canSuspend) return delay(0);
    if (isNeeded) this.#failIfStuck(milliseconds < 0 ? LONGEST_STUCK.likely : LONGEST_STUCK.unsure);
    // Node delivers messages at any time, but settles no promise meanwhile. This wait may well be for a
    // thread other than the one that is owed an answer, so allow the longer time.
    else if (milliseconds < 0 && members.owesAnswer) this.#failIfStuck(LONGEST_STUCK.unsure);
    else this.#stuckSince = null;
    if (posts !== control.posts) return;
    const changed = this.#hold(word, value, canSuspend ? Math.min(time, BEFORE_SUSPENDING) : time);
    if (!isNeeded && Atomics.load(word, 0) !== value) this.#stuckSince = null;
    if (canSuspend && !changed && time > BEFORE_SUSPENDING)
      return suspend(word, value, time - BEFORE_SUSPENDING);
  }

  /** False if the time ran out. */
  #hold(word: Int32Array, value: number, time: number): boolean {
    if (this.thread().platform.canBlock) return Atomics.wait(word, 0, value, time) !== "timed-out";
    for (const end = performance.now() + time; Atomics.load(word, 0) === value; )
      if (performance.now() >= end) return false;
    return true;
  }

  #failIfStuck(longest: number): void {
    if (this.#stuckSince === null) {
      this.#stuckSince = performance.now();
      queueMicrotask(() => (this.#stuckSince = null));
    }
    if (performance.now() - this.#stuckSince < longest) return;
    this.#stuckSince = null;
    // The arguments of threads that have not begun may lie in stack frames that are about to unwind.
    this.members.cancelStarts();
    throw asTrap(new DlError("WOULD_BLOCK", STUCK));
  }
}

async function suspend(word: Int32Array, value: number, time: number): Promise<void> {
  // An atomic wait does not keep Node alive.
  const keepAlive = setInterval(() => {}, 2 * LONGEST_SLEEP);
  await ((Atomics as AsyncAtomics).waitAsync?.(word, 0, value, time).value ?? delay(1));
  clearInterval(keepAlive);
}
