// A visit is a call from a guest on a worker to a host function, during which the worker waits. The host
// function may itself need the worker, for example to read guest memory. So the host can answer with an
// errand: a request that the worker carries out before it asks for the result again.

import type { Channel } from "../messages/channel.js";
import { type Calls, type Send, stubs } from "../messages/stubs.js";
import { type Outcome, resultOf, toWire } from "../messages/wire.js";
import type { Platform } from "../platform/platform.js";
import { canSuspend } from "../runtime/jspi.js";
import { DlError } from "../support/errors.js";
import { attempt, type Maybe, type Steps, then, wait } from "../support/steps.js";
import type { VisitMethods } from "./protocol.js";
import { fromText, toText } from "./text.js";

type Answer = { value: unknown } | { visit: number; method: string; args: unknown[] };

/** A request from the host that the worker carries out during a visit. */
interface Errand {
  method: string;
  args: unknown[];
  settle(outcome: Outcome): void;
  /** Sends the request through the ordinary queue after all. */
  divert(): void;
}

interface Visit {
  /** Whether guest code may run again before the function returns. */
  reentrant: boolean;
  /**
   * Set once the host function has returned or is awaiting. From then on, a request may come from unrelated
   * code.
   */
  hasYielded?: boolean;
  /** The queue of errands. Only the first can have been sent to the worker. */
  errands: Errand[];
  /** Gives the function's result, or throws its error, once it has either. */
  conclude?: () => unknown;
  wake?: () => void;
}

/** The host's side: the calls from one worker that are under way, outermost first. */
export class Visits {
  readonly #open: Visit[] = [];
  /**
   * Requests made in this tick that are not yet routed. Each is called with true to wait in the ordinary
   * queue, or with false to run as an errand.
   */
  readonly #undecided: ((keepsTurn: boolean) => void)[] = [];

  /** Whether the worker is waiting for a host function. */
  get isWaiting(): boolean {
    return this.#open.length > 0;
  }

  /** Takes the outcome of an errand, and gives the next answer. */
  resume(index: number, outcome: Outcome): Maybe<string> {
    this.#open[index].errands.shift()?.settle(outcome);
    return this.#answer(this.#open[index]);
  }

  /** Runs a function for the worker, and gives the first answer. */
  receive(work: () => unknown, reentrant: boolean): Maybe<string> {
    const visit: Visit = { reentrant, errands: [] };
    this.#open.push(visit);
    const finish = (conclude: () => unknown) => {
      visit.conclude = conclude;
      visit.wake?.();
    };
    attempt(
      () => then(work(), (value) => finish(() => value)),
      (error) =>
        finish(() => {
          throw error;
        }),
    );
    visit.hasYielded = true;
    return this.#answer(visit);
  }

  #answer(visit: Visit): Maybe<string> {
    const [errand] = visit.errands;
    if (errand) return toText({ visit: this.#open.indexOf(visit), method: errand.method, args: errand.args });
    if (!visit.conclude)
      return new Promise<void>((wake) => Object.assign(visit, { wake })).then(() => this.#answer(visit));
    if (this.#open.at(-1) === visit) this.#open.pop();
    return toText({ value: visit.conclude() });
  }

  /**
   * Sends a request as an errand if the worker is waiting for the host and may run it now, or else by
   * `inTurn`.
   */
  request(
    runsGuest: boolean,
    method: string,
    args: unknown[],
    inTurn: () => Promise<unknown>,
  ): Promise<unknown> {
    const visit = this.#open.at(-1);
    if (!visit || (runsGuest && !visit.reentrant)) return inTurn();
    const atOnce = () =>
      new Promise<() => unknown>((resolve) => {
        const settle = (outcome: Outcome) => resolve(() => resultOf(outcome));
        visit.errands.push({ method, args, settle, divert: () => resolve(inTurn) });
        visit.wake?.();
      }).then((conclude) => conclude());
    if (!visit.hasYielded) return atOnce();
    return new Promise((resolve) => {
      this.#undecided.push((keepsTurn) =>
        resolve(keepsTurn || !this.#open.includes(visit) ? inTurn() : atOnce()),
      );
      queueMicrotask(() => this.#decide(false));
    });
  }

  /**
   * Sends this tick's requests to the ordinary queue. A host function cannot await a reset while its guest
   * waits, so requests made together with a reset come from other code: for example a server's next request,
   * which must not see the current one's state.
   */
  beforeReset(): void {
    this.#decide(true);
  }

  #decide(keepsTurn: boolean): void {
    for (const decide of this.#undecided.splice(0)) decide(keepsTurn);
  }

  /** Forgets the innermost visits, for whose answers the worker no longer waits. */
  leave(count: number): void {
    for (const { errands } of this.#open.splice(Math.max(this.#open.length - count, 0)))
      for (const { divert } of errands.splice(0)) divert();
  }

  /** Fails every pending errand, once the worker has gone. */
  abandon(error: unknown): void {
    for (const { errands } of this.#open.splice(0))
      for (const { settle } of errands) settle({ error: toWire(error) });
  }
}

/** Calls one of the host's `VisitMethods`. */
export type Question = (host: Calls<VisitMethods>) => Maybe<string>;

/** The worker's side. `send` either blocks or gives a promise, and `invoke` runs one of the worker's methods. */
export function* visit(send: Send, invoke: Send, question: Question): Steps<unknown> {
  const host = stubs<Calls<VisitMethods>>(send);
  for (let text = question(host); ; ) {
    const answer = fromText<Answer>(yield* wait(text));
    if (!("method" in answer)) return answer.value;
    let outcome: Outcome;
    try {
      outcome = { value: invoke(answer.method, answer.args) };
    } catch (error) {
      outcome = { error: toWire(error) };
    }
    text = host.resume(answer.visit, outcome);
  }
}

/** Whether a guest that waits for its host is suspended, where it can be, and does not block the thread. */
export function suspendsToWait({ canBlock, sharesThread }: Platform): boolean {
  return !canBlock || (sharesThread === true && canSuspend);
}

/** Asks the host, and stops the worker until it answers. */
export function blocking(channel: Channel<unknown>, platform: Platform): Send {
  return (method, args) => {
    if (platform.canBlock || channel.isDirect) return channel.sendAndBlock(method, args);
    throw new DlError(
      "WOULD_BLOCK",
      "this call cannot suspend, so the worker can wait for its host only on a cross-origin isolated page",
    );
  };
}
