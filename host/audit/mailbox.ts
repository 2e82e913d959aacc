// Calls between two threads that both block, in which each side may call back while the other waits for its answer.
// A `Channel` cannot do that: its answer is sent only when the method returns.

import { resultOf, toWire, type WireError } from "../messages/wire.js";

/** The words before a mailbox's bytes: the side that is to read them, their number, and whether more follow. */
enum Word {
  Turn,
  Size,
  More,
  Count,
}

const HEADER = 4 * Word.Count;
const ROOM = 4096;

/** The side that makes a mailbox has the first turn. */
export enum Side {
  Maker,
  Other,
}

type Message =
  | { method: string; args: unknown[] }
  | { value?: unknown }
  /** `id` is the error's place among those that the sender has thrown. */
  | { error: WireError; id: number }
  | { rethrow: number };

export type Methods = Record<string, (...args: never[]) => unknown>;

/** Returns once the word is no longer `value`, or throws. */
export type Wait = (word: Int32Array, value: number) => void;

export const newMailbox = (): SharedArrayBuffer => new SharedArrayBuffer(HEADER + ROOM);

/** One side of one outermost call, with all the calls that are nested in it. */
export class Conversation {
  readonly #words: Int32Array;
  readonly #bytes: Uint8Array;
  /** A C++ exception or a `longjmp` cannot cross threads. It stays here, and the other side gets a stand-in. */
  readonly #thrown: unknown[] = [];
  readonly #standIns = new Map<unknown, number>();

  constructor(
    mailbox: SharedArrayBuffer,
    private readonly side: Side,
    private readonly wait: Wait,
    private readonly methods: Methods,
  ) {
    this.#words = new Int32Array(mailbox, 0, Word.Count);
    this.#bytes = new Uint8Array(mailbox, HEADER);
  }

  call(method: string, args: unknown[]): unknown {
    this.#send({ method, args });
    let message = this.#receive();
    for (; "method" in message; message = this.#receive()) this.#answer(message);
    if ("rethrow" in message) throw this.#thrown[message.rethrow];
    if (!("error" in message)) return message.value;
    try {
      return resultOf(message);
    } catch (standIn) {
      this.#standIns.set(standIn, message.id);
      throw standIn;
    }
  }

  /** Answers the other side's outermost call. */
  serve(): void {
    const message = this.#receive();
    if ("method" in message) this.#answer(message);
  }

  #answer({ method, args }: { method: string; args: unknown[] }): void {
    let answer: Uint8Array;
    try {
      answer = encode({ value: this.methods[method](...(args as never[])) });
    } catch (error) {
      const rethrow = this.#standIns.get(error);
      answer = encode(
        rethrow === undefined ? { error: toWire(error), id: this.#thrown.push(error) - 1 } : { rethrow },
      );
    }
    this.#write(answer);
  }

  #send(message: Message): void {
    this.#write(encode(message));
  }

  #write(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length; at += ROOM) {
      this.#awaitTurn();
      const part = bytes.subarray(at, at + ROOM);
      this.#bytes.set(part);
      this.#words[Word.Size] = part.length;
      this.#words[Word.More] = Number(at + ROOM < bytes.length);
      this.#passTurn();
    }
  }

  #receive(): Message {
    const decoder = new TextDecoder();
    for (let text = ""; ; this.#passTurn()) {
      this.#awaitTurn();
      text += decoder.decode(this.#bytes.slice(0, this.#words[Word.Size]), { stream: true });
      if (!this.#words[Word.More]) return JSON.parse(text, revive);
    }
  }

  #awaitTurn(): void {
    this.wait(this.#words, 1 - this.side);
  }

  #passTurn(): void {
    Atomics.store(this.#words, Word.Turn, 1 - this.side);
    Atomics.notify(this.#words, Word.Turn);
  }
}

/** JSON has no bigint, infinity, NaN or -0, so each of those becomes an object with its text. */
function encode(message: Message): Uint8Array {
  const replace = (_: string, value: unknown) => {
    if (typeof value === "bigint") return { $bigint: `${value}` };
    if (Object.is(value, -0)) return { $number: "-0" };
    return typeof value === "number" && !Number.isFinite(value) ? { $number: `${value}` } : value;
  };
  return new TextEncoder().encode(JSON.stringify(message, replace));
}

function revive(_: string, value: { $bigint?: string; $number?: string } | null): unknown {
  return value?.$bigint ? BigInt(value.$bigint) : value?.$number ? Number(value.$number) : value;
}
