// Holds each call from TypeScript to its bounds on fuel and time. Guest code reports here every few milliseconds
// (see rewrites/fuel.ts) and at each call of the host, so no second thread is needed to stop it.

import { stackOf } from "../api/frame.js";
import { type Maybe, type Steps, settle } from "../support/steps.js";
import { aheadOf } from "./ahead.js";
import { type Bounds, Budget } from "./budget.js";
import type { Instance, WasmFunction } from "./instance.js";
import type { MeteredCall, Metering } from "./metering.js";
import type { Ahead } from "./modules.js";
import { Tanks } from "./tanks.js";
import type { Thread } from "./thread.js";
import { asTrap } from "./trap.js";

/** A sleep is cut into naps of this many milliseconds, between which the bounds are checked. */
const NAP = 10;

/**
 * A turn of more milliseconds than this holds up the other processes on the thread. Shorter ones are not counted,
 * or timeouts would never pass on a thread that is merely busy.
 */
const LONG_TURN = 20;

/** The process whose call has this thread, and since when. */
let turn: { meter: Meter; since: number } | null = null;
/** The sum of the long turns on this thread, in milliseconds. */
let longTurns = 0;

export class Meter implements Metering {
  /** In a sandbox: the bounds of the latest request. Guest code that runs after it, in a flush, has them too. */
  #bounds: Bounds | null = null;
  /** In a sandbox: the request that is under way. All guest code belongs to it. */
  #request: Budget | null = null;
  readonly #tanks = new Tanks();
  #current: Budget | null = null;
  /** When the current call's clock was last read, or null while that clock is stopped. */
  #since: number | null = null;
  /** How many calls of `#within` are under way. */
  #depth = 0;
  /** This process's part of `longTurns`. */
  #ownLongTurns = 0;
  /** How many milliseconds other processes have held this one up, which its timeouts do not count. */
  readonly heldUp = (): number => longTurns - this.#ownLongTurns;

  /** The thread is made with this object, so `self` can give it only later. */
  constructor(
    private readonly self: () => Pick<Thread, "platform" | "core" | "calls" | "process" | "status">,
    /** Called when a call has outlasted a sandbox's wall-clock timeout. */
    private readonly onExpiry?: (error: Error) => void,
  ) {}

  /** Starts a sandbox's request, which lasts until `close`. */
  open(bounds: Bounds): Budget {
    this.#bounds = bounds;
    this.#request = new Budget(this.self().process.settings.limits, bounds, this.heldUp);
    return this.#request;
  }

  close(budget: Budget): void {
    if (this.#request === budget) this.#request = null;
  }

  /** Whether guest code is on the JavaScript stack. If not, `#current` is left over from a fiber that has ended. */
  get #isInside(): boolean {
    return this.#depth > 0 || this.self().calls.callouts > 0;
  }

  #newBudget(): Budget {
    const { limits, timeout } = this.self().process.settings;
    return this.#request ?? new Budget(limits, this.#bounds ?? { timeout, option: "timeout" }, this.heldUp);
  }

  call(): MeteredCall {
    const budget = (this.#isInside && this.#current) || this.#newBudget();
    const conclude = (cause?: unknown) => {
      const { stop } = budget;
      if (!stop) return;
      // The trap says where the guest was, for `backtrace`.
      if (cause instanceof WebAssembly.RuntimeError && stackOf(cause)) stop.cause ??= cause;
      throw stop;
    };
    return {
      conclude,
      run: <T>(guest: () => T): T => {
        let result: T;
        conclude();
        try {
          result = this.#within(budget, true, guest);
        } catch (error) {
          conclude(error);
          throw error;
        }
        // A suspended call has yet to meet its trap, and is concluded when that has rejected its promise.
        if (!(result instanceof Promise)) conclude();
        return result;
      },
      within: (work) => this.#within(budget, this.#isInside && this.#since !== null, work),
      resume: () => this.#switchTo(budget, true),
      leave: () => {
        if (this.#depth === 0 && this.#current === budget) this.#switchTo(null, false);
      },
      race: (promise) =>
        new Promise((resolve, reject) => {
          const wake = () => resolve(undefined);
          budget.wakers.add(wake);
          promise.then(resolve, reject).finally(() => budget.wakers.delete(wake));
        }),
    };
  }

  *across<T>(steps: Steps<T>): Steps<T> {
    const { within } = this.call();
    for (let next = within(() => steps.next()); ; ) {
      if (next.done) return next.value;
      let go: () => IteratorResult<Promise<unknown>, T>;
      try {
        const value = yield next.value;
        go = () => steps.next(value);
      } catch (error) {
        go = () => steps.throw(error);
      }
      next = within(go);
    }
  }

  #within<T>(budget: Budget | null, isGuest: boolean, work: () => T): T {
    const [outer, wasGuest] = this.#isInside ? [this.#current, this.#since !== null] : [null, false];
    this.#switchTo(budget, isGuest);
    this.#depth++;
    try {
      return work();
    } finally {
      this.#depth--;
      this.#switchTo(outer, wasGuest);
    }
  }

  /** Charges the current call with what it has used, and makes another the current one. */
  #switchTo(budget: Budget | null, isGuest: boolean): void {
    const now = performance.now();
    this.#readClock(now);
    if (budget !== this.#current) this.#charge(this.#tanks.drainAll());
    this.#current = budget;
    this.#since = isGuest ? now : null;
    this.#noteTurn(now);
  }

  /** A call that another process's host function makes is part of that process's turn. */
  #noteTurn(now: number): void {
    if (turn) {
      const { meter, since } = turn;
      if (meter === this ? this.#current : meter.#isInside) return;
      const length = now - since > LONG_TURN ? now - since : 0;
      longTurns += length;
      meter.#ownLongTurns += length;
    }
    turn = this.#current && { meter: this, since: now };
  }

  /** A timer that does not count the time for which this process is held up. Returns a function that cancels it. */
  after(milliseconds: number, expire: () => void): () => void {
    let timer: ReturnType<typeof setTimeout>;
    const wait = (delay: number) => {
      const before = this.heldUp();
      const end = performance.now() + delay;
      timer = setTimeout(() => {
        const left = end + this.heldUp() - before - performance.now();
        if (left > 0) wait(left);
        else expire();
      }, delay);
    };
    wait(milliseconds);
    return () => clearTimeout(timer);
  }

  #readClock(now: number): void {
    if (!this.#current || this.#since === null) return;
    this.#current.time += now - this.#since;
    this.#since = now;
  }

  #charge(steps: number): void {
    if (steps === 0) return;
    if (this.#current) this.#current.steps += steps;
    Atomics.add(this.self().process.steps, 0, BigInt(steps));
  }

  /** Whether a call must stop. If so its tanks are emptied, so that each instance asks at its next step. */
  mustStop(budget: Budget): boolean {
    const { status } = this.self();
    const now = performance.now();
    this.#readClock(now);
    budget.review(now);
    if (budget.hasExpired) this.onExpiry?.(budget.stop as Error);
    if (status.peers.isStopped() || status.fatal)
      budget.end(status.fatal ?? new Error("the thread has been stopped"));
    if (budget.stop && budget === this.#current) this.#charge(this.#tanks.drainAll());
    return budget.stop !== null;
  }

  adopt(instance: Instance, twin?: WebAssembly.Exports): void {
    const ask = this.self().core.exports.refuelHook as WasmFunction;
    const owner = twin ? -instance.id : instance.id;
    instance.cleanUps.push(this.#tanks.connect(owner, twin ?? instance.exports, ask));
  }

  ahead(module: WebAssembly.Module): Ahead | undefined {
    const { process, platform } = this.self();
    return aheadOf(module, process.settings, platform);
  }

  refuel(object: number): boolean {
    const tanks = this.#tanks;
    // Guest code that the host has called through the raw table has had no call made for it.
    if (!this.#current) this.#beginUnannounced();
    const budget = this.#current as Budget;
    this.#charge(tanks.drain(object));
    if (budget.steps + tanks.outstanding >= budget.fuel) this.#charge(tanks.drainAll());
    if (this.mustStop(budget)) return false;
    tanks.fill(object, budget.fuel - budget.steps - tanks.outstanding);
    return true;
  }

  /** Nothing says when such a call ends, so all that are made in one tick share a budget. */
  #beginUnannounced(): void {
    const budget = this.#newBudget();
    this.#switchTo(budget, true);
    Promise.resolve().then(() => this.#current === budget && this.#switchTo(null, false));
  }

  check(): void {
    const budget = this.#current;
    if (budget && this.mustStop(budget)) throw trapFor(budget);
  }

  forHost<A extends unknown[], R>(target: (...args: A) => R): (...args: A) => R {
    return (...args) => this.#within(this.#current, false, () => target(...args));
  }

  sleep(milliseconds: number, nap: (milliseconds: number) => Maybe<void>): Maybe<void> {
    const budget = this.#current;
    return budget ? settle(this.#naps(budget, performance.now() + milliseconds, nap)) : nap(milliseconds);
  }

  *#naps(budget: Budget, end: number, nap: (milliseconds: number) => Maybe<void>): Steps<void> {
    for (let now = performance.now(); now < end; now = performance.now()) {
      const pending = nap(Math.min(end - now, NAP));
      if (pending) {
        yield pending;
        // The clock of a suspended call is stopped, but sleep is the guest's own doing.
        budget.time += performance.now() - now;
      }
      if (this.mustStop(budget)) throw trapFor(budget);
    }
  }
}

/** The trap has a cause of its own, because it is to become the cause of `stop`. */
function trapFor({ stop }: Budget): unknown {
  return asTrap(new Error(stop?.message));
}
