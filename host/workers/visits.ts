// A guest on a worker calls a function of the host's, and waits. The function may need the worker in
// turn, to read what a pointer leads to. So the answer can be a request, after which the worker asks again.

import { DlError } from "../errors.js";
import type { Channel, Methods } from "../messages/channel.js";
import { type Outcome, resultOf, toWire } from "../messages/wire.js";
import type { Platform } from "../platform/platform.js";
import { attempt, type Maybe, type Steps, then, wait } from "../support/steps.js";
import { fromText, toText } from "./transfer.js";

type Ask = (method: string, ...args: unknown[]) => unknown;

type Answer = { value: unknown } | { visit: number; method: string; args: unknown[] };

interface Errand {
  method: string;
  args: unknown[];
  settle(outcome: Outcome): void;
}

interface Visit {
  /** Whether guest code may run again before the function returns. */
  reentrant: boolean;
  /** The function has returned, or is awaiting something, so a request may come from any code. */
  hasYielded?: boolean;
  /** The first is with the worker, if any is. */
  errands: Errand[];
  /** Gives the function's result, or throws its error, once it has either. */
  conclude?: () => unknown;
  wake?: () => void;
}

/** The host's side: the calls from one worker that are under way, outermost first. */
export class Visits {
  readonly #open: Visit[] = [];
  /** The requests of this tick. Each is told whether it is to keep its turn. */
  readonly #undecided: ((keepsTurn: boolean) => void)[] = [];

  readonly methods: Methods = {
    resume: (index: number, outcome: Outcome) => {
      this.#open[index].errands.shift()?.settle(outcome);
      return this.#answer(this.#open[index]);
    },
  };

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
    this.#open.pop();
    return toText({ value: visit.conclude() });
  }

  /** Made at once if the worker is waiting for the host and may do this meanwhile, and otherwise `inTurn`. */
  request(
    runsGuest: boolean,
    method: string,
    args: unknown[],
    inTurn: () => Promise<unknown>,
  ): Promise<unknown> {
    const visit = this.#open.at(-1);
    if (!visit || (runsGuest && !visit.reentrant)) return inTurn();
    const atOnce = () =>
      new Promise<Outcome>((settle) => {
        visit.errands.push({ method, args, settle });
        visit.wake?.();
      }).then(resultOf);
    if (!visit.hasYielded) return atOnce();
    return new Promise((resolve) => {
      this.#undecided.push((keepsTurn) =>
        resolve(keepsTurn || !this.#open.includes(visit) ? inTurn() : atOnce()),
      );
      queueMicrotask(() => this.#decide(false));
    });
  }

  /**
   * A waiting function cannot await a reset, so what is asked together with one is somebody else's: the next
   * request to a server, which must not see this one's state.
   */
  beforeReset(): void {
    this.#decide(true);
  }

  #decide(keepsTurn: boolean): void {
    for (const decide of this.#undecided.splice(0)) decide(keepsTurn);
  }

  /** The worker has gone. */
  abandon(error: unknown): void {
    for (const { errands } of this.#open.splice(0))
      for (const { settle } of errands) settle({ error: toWire(error) });
  }
}

/** The worker's side. `ask` either blocks or gives a promise. */
export function* visit(ask: Ask, own: Methods, method: string, ...args: unknown[]): Steps<unknown> {
  for (let text = ask(method, ...args); ; ) {
    const answer = fromText<Answer>(yield* wait(text as Maybe<string>));
    if (!("method" in answer)) return answer.value;
    let outcome: Outcome;
    try {
      outcome = { value: own[answer.method](...(answer.args as never[])) };
    } catch (error) {
      outcome = { error: toWire(error) };
    }
    text = ask("resume", answer.visit, outcome);
  }
}

/** Asks the host, and stops the worker until it answers. */
export function blocking(channel: Channel, platform: Platform): Ask {
  return (method, ...args) => {
    if (platform.canBlock) return channel.block(method, ...args);
    throw new DlError(
      "WOULD_BLOCK",
      "this call cannot suspend, so the worker can wait for its host only on a cross-origin isolated page",
    );
  };
}
