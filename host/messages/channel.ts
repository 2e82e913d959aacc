import { badArgument } from "../support/checks.js";
import { messageOf } from "../support/errors.js";
import { attempt, type Maybe, then } from "../support/steps.js";
import type { Port } from "./port.js";
import {
  type Blocking,
  MOVED,
  type Notices,
  type Requests,
  type Send,
  type Sending,
  stubs,
} from "./stubs.js";
import { decode, encode, type Outcome, resultOf, toWire } from "./wire.js";

type Call = { method: string; args: unknown[] };
type Message =
  | ({ kind: "notify" } & Call)
  | ({ kind: "request"; id: number } & Call)
  | ({ kind: "block"; mailbox: Int32Array } & Call)
  | ({ kind: "direct"; answer(outcome: Maybe<Outcome>): void } & Call)
  | { kind: "resend"; mailbox: Int32Array }
  | { kind: "reply"; id: number; outcome: Outcome };

/**
 * A mailbox is shared memory in which a blocked thread receives an answer. It holds a word for the answer's
 * size, which is zero until the answer arrives, and then the answer's bytes.
 */
const HEADER = 4;
const FIRST_MAILBOX = 1024;
/** How many milliseconds pass between two calls of `whileBlocked`. */
const PATIENCE = 10;

interface Pending {
  resolve(outcome: Outcome): void;
  reject(error: unknown): void;
  inContext?<T>(work: () => T): T;
}

const newMailbox = (size: number) => new Int32Array(new SharedArrayBuffer(HEADER + Math.ceil(size / 4) * 4));

/**
 * Calls between two threads, in both directions. An RPC library gives only promises, which a thread that is
 * inside guest code cannot wait for, so it would replace little of this.
 *
 * `Far` is the table of methods that the other end serves.
 * @example const usage = await channel.request.usage();
 */
export class Channel<Far> {
  readonly request = stubs<Requests<Far>>((method, args) => this.send(method, args));
  readonly block = stubs<Blocking<Far>>((method, args) => this.sendAndBlock(method, args));
  readonly notify = stubs<Notices<Far>>((method, args) => {
    if (!this.#closed) this.#post({ kind: "notify", method, args });
  });
  /** Called with whether any request from this end is waiting for its reply. */
  onActivity: (pending: boolean) => void = () => {};
  onClose: (error: unknown) => void = () => {};
  /** What is waiting for a file to send, and must give up if the channel closes. */
  readonly waiters = new Set<(error: unknown) => void>();
  /** Called after each message that this end sends. */
  onPost: () => void = () => {};
  /** Called when this thread blocks for an answer, and when it resumes. */
  onBlock: (blocked: boolean) => void = () => {};
  /** Called often while this thread is blocked. It may throw, to give the answer up. */
  whileBlocked?: () => void;
  /** Whether the other thread is blocked, waiting for an answer from this one. */
  owesAnswer = false;
  readonly #methods: Record<string, (...args: unknown[]) => unknown> = {};
  readonly #pending = new Map<number, Pending>();
  #lastId = 0;
  /** The latest question from the blocked thread, which has given up on any earlier one. */
  #question: Call | null = null;
  #closed: { error: unknown } | null = null;
  #mailbox: Int32Array | null = null;
  /** An answer that was too large for the mailbox that came with its question. */
  #undelivered: Uint8Array = new Uint8Array();

  constructor(
    private readonly port: Port,
    methods: object = {},
  ) {
    this.serve(methods);
    port.listen((message) => this.#dispatch(message as Message));
  }

  /** Adds to the methods that this end serves, or replaces those of the same names. */
  serve(methods: object): void {
    Object.assign(this.#methods, methods);
  }

  /** Runs one of the methods that this end serves. */
  readonly invoke: Send = (method, args) => this.#methods[method](...args);

  /** `request`, for code that passes a call on. */
  async send(method: string, args: unknown[], sending?: Sending): Promise<unknown> {
    if (this.#closed) throw this.#closed.error;
    const id = ++this.#lastId;
    const inContext = this.port.captureContext?.();
    try {
      this.#post({ kind: "request", id, method, args }, sending?.moved);
    } catch (error) {
      throw badArgument(`an argument cannot be sent to a worker: ${messageOf(error)}`);
    }
    this.onActivity(true);
    try {
      return resultOf(
        await new Promise((resolve, reject) => this.#pending.set(id, { resolve, reject, inContext })),
      );
    } finally {
      this.#pending.delete(id);
      this.onActivity(this.#pending.size > 0);
    }
  }

  get isDirect(): boolean {
    return this.port.isDirect === true;
  }

  /** `block`, for code that passes a call on. Over a direct port nothing can block, so it may give a promise. */
  sendAndBlock(method: string, args: unknown[]): unknown {
    if (this.#closed) throw this.#closed.error;
    if (this.isDirect) {
      let answer!: Maybe<Outcome>;
      this.#post({
        kind: "direct",
        method,
        args,
        answer: (outcome) => {
          answer = outcome;
        },
      });
      return then(answer, resultOf);
    }
    let mailbox = this.#mailbox ?? newMailbox(FIRST_MAILBOX);
    // A late answer may yet be written to a mailbox that has been given up.
    this.#mailbox = null;
    let size = this.#await({ kind: "block", mailbox, method, args });
    if (HEADER + size > mailbox.byteLength) {
      mailbox = newMailbox(size);
      size = this.#await({ kind: "resend", mailbox });
    }
    this.#mailbox = mailbox;
    return decode(new Uint8Array(mailbox.buffer, HEADER, size).slice());
  }

  #post(message: Message, moved?: ArrayBuffer[]): void {
    this.port.post(message, moved);
    this.onPost();
  }

  #await(message: Message & { mailbox: Int32Array }): number {
    const { mailbox } = message;
    Atomics.store(mailbox, 0, 0);
    this.#post(message);
    this.onBlock(true);
    while (Atomics.load(mailbox, 0) === 0)
      if (Atomics.wait(mailbox, 0, 0, this.whileBlocked && PATIENCE) === "timed-out") this.whileBlocked?.();
    this.onBlock(false);
    return Atomics.load(mailbox, 0);
  }

  /** Handles the messages that have arrived, without returning to the event loop. */
  receive(): void {
    for (let message = this.port.take?.(); message; message = this.port.take?.())
      this.#dispatch(message as Message);
  }

  /** Rejects the requests that are waiting, and all later ones. */
  close(error: unknown): void {
    this.#closed ??= { error };
    this.onClose(error);
    for (const giveUp of this.waiters) giveUp(error);
    for (const { reject } of this.#pending.values()) reject(error);
  }

  #dispatch(message: Message): void {
    if (this.#closed) return;
    if (message.kind === "reply") this.#pending.get(message.id)?.resolve(message.outcome);
    else if (message.kind === "resend") this.#deliver(message.mailbox, this.#undelivered);
    else if (message.kind === "block") this.#answer(message);
    else if (message.kind === "direct") message.answer(this.#outcomeOf(message));
    else if (message.kind === "notify") then(this.#outcomeOf(message), report);
    // `receive` may be called from inside guest code, which a new request must not run on top of.
    else if (message.kind === "request")
      queueMicrotask(async () => this.#reply(message.id, await this.#outcomeOf(message)));
  }

  #answer(message: Call & { mailbox: Int32Array }): void {
    this.owesAnswer = true;
    this.#question = message;
    then(this.#outcomeOf(message), (outcome) => {
      if (this.#question !== message) return;
      this.#question = null;
      this.owesAnswer = false;
      this.#deliver(message.mailbox, encode(outcome));
    });
  }

  #outcomeOf({ method, args }: Call): Outcome | Promise<Outcome> {
    const call = () => then(this.invoke(method, args), (value) => ({ value }));
    // The other end serves requests in order, so the oldest is the one that has led to this call.
    const [oldest] = this.#pending.values();
    const { inContext } = oldest ?? {};
    return attempt<Outcome>(inContext ? () => inContext(call) : call, (error) => ({ error: toWire(error) }));
  }

  #reply(id: number, outcome: Outcome): void {
    try {
      this.#post(
        { kind: "reply", id, outcome },
        "value" in outcome ? MOVED.get(outcome.value as object) : undefined,
      );
    } catch (error) {
      this.#post({ kind: "reply", id, outcome: { error: toWire(error) } });
    }
  }

  #deliver(mailbox: Int32Array, answer: Uint8Array): void {
    if (HEADER + answer.length > mailbox.byteLength) this.#undelivered = answer;
    else new Uint8Array(mailbox.buffer, HEADER).set(answer);
    Atomics.store(mailbox, 0, answer.length);
    Atomics.notify(mailbox, 0);
  }
}

function report(outcome: Outcome): void {
  if ("error" in outcome)
    console.error("wasm-rtld: a callback threw", outcome.error.stack ?? outcome.error.message);
}
