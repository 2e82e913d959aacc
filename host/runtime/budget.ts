import type { Limits } from "../api/options.js";
import { DlError } from "../support/errors.js";

/** What a sandbox's host asks of one request, beside the process's limits. */
export interface Bounds {
  /** Milliseconds on the wall clock, and the name of the option that gave them. */
  timeout: number;
  option: string;
  /** Takes the place of `limits.fuel`. */
  fuel?: number;
  /** The host sets this word to 1 if the request's signal is aborted. */
  aborted?: Int32Array;
}

/** What one call from TypeScript may use, and what it has used. All times are in milliseconds. */
export class Budget {
  steps = 0;
  /** How long guest code has run or slept. */
  time = 0;
  readonly fuel: number;
  /** Why the call must end. Once this is set, no guest code of the call goes on. */
  stop: Error | null = null;
  /** Whether the call has outlasted the wall-clock timeout, which ends a sandbox. */
  hasExpired = false;
  /** Wakes the call if it is suspended. */
  readonly wakers = new Set<() => void>();
  readonly #deadline: number;

  constructor(
    private readonly limits: Required<Limits>,
    private readonly bounds: Bounds,
    /** How long neighbours have held the thread so far. The deadline moves by as much. */
    private readonly heldUp: () => number,
  ) {
    this.fuel = bounds.fuel ?? limits.fuel;
    this.#deadline = performance.now() - heldUp() + bounds.timeout;
  }

  get remaining(): number {
    return this.#deadline + this.heldUp() - performance.now();
  }

  /** Sets `stop` if the call has passed any of its bounds. */
  review(now: number): void {
    const { bounds, limits } = this;
    if (this.stop) return;
    if (this.steps > this.fuel)
      this.end(new DlError("LIMIT", `the call took more than ${this.fuel} steps: raise limits.fuel`));
    else if (this.time > limits.time)
      this.end(new DlError("TIMEOUT", `guest code ran for more than ${limits.time} ms: raise limits.time`));
    else if (now >= this.#deadline + this.heldUp()) {
      this.hasExpired = true;
      this.end(expiry("a call", bounds));
    } else if (bounds.aborted && Atomics.load(bounds.aborted, 0))
      this.end(new DlError("TIMEOUT", "the call was aborted"));
  }

  end(reason: Error): void {
    this.stop ??= reason;
    for (const wake of this.wakers) wake();
  }
}

export function expiry(what: string, { timeout, option }: Bounds): DlError {
  const message = `${what} took more than ${timeout} ms, so the sandbox was ended`;
  return new DlError("TIMEOUT", `${message}: raise \`${option}\` if it needs longer`);
}
