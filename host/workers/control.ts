// The words through which the threads of a process coordinate. Guests cannot reach them.
//
//   lock │ last owner │ version │ output count │ fatal signal │ message size │ message │ busy, dead │ busy, dead │ …

import { FatalError } from "../errors.js";

enum Word {
  /** One more than the id of the thread that is in the core, or 0. */
  Lock,
  LastOwner,
  /** Changes whenever some thread has something to catch up with. */
  Version,
  Outputs,
  Signal,
  MessageSize,
  Message,
}

const MESSAGE_WORDS = 2048;
const THREADS = Word.Message + MESSAGE_WORDS;

export class Control {
  constructor(readonly words: Int32Array) {}

  static create(threads: number): Control {
    return new Control(new Int32Array(new SharedArrayBuffer(4 * (THREADS + 2 * (threads + 1)))));
  }

  /**
   * The lock is held for one short call into the core, never while guest code or I/O runs, so a
   * thread that may not wait can spin. Gives whether another thread has had it since this one did.
   */
  lock(thread: number, canBlock: boolean): boolean {
    const { words } = this;
    for (let expected = 0; ; ) {
      const owner = Atomics.compareExchange(words, Word.Lock, expected, thread + 1);
      if (owner === expected) break;
      // A thread that is being stopped takes the lock only to give it up, and may not live to.
      expected = owner !== 0 && this.isDead(owner - 1) ? owner : 0;
      if (canBlock && owner !== 0 && expected === 0) Atomics.wait(words, Word.Lock, owner, 10);
    }
    if (this.isDead(thread)) {
      this.unlock(thread);
      while (true) Atomics.wait(words, THREADS + 2 * thread + 1, 1);
    }
    return Atomics.exchange(words, Word.LastOwner, thread + 1) !== thread + 1;
  }

  unlock(thread: number): void {
    Atomics.compareExchange(this.words, Word.Lock, thread + 1, 0);
    Atomics.notify(this.words, Word.Lock, 1);
  }

  get version(): number {
    return Atomics.load(this.words, Word.Version);
  }

  announce(): void {
    Atomics.add(this.words, Word.Version, 1);
  }

  /** Sleeps until something is announced, or for a moment. */
  pause(): void {
    Atomics.wait(this.words, Word.Version, this.version, 1);
  }

  /** Numbers writes to the standard streams, so that those of different threads keep their order. */
  countOutput(count = 1): number {
    return Atomics.add(this.words, Word.Outputs, count);
  }

  isBusy(thread: number): boolean {
    return Atomics.load(this.words, THREADS + 2 * thread) !== 0;
  }

  setBusy(thread: number, busy: boolean): void {
    Atomics.store(this.words, THREADS + 2 * thread, Number(busy));
  }

  isDead(thread: number): boolean {
    return Atomics.load(this.words, THREADS + 2 * thread + 1) !== 0;
  }

  setDead(thread: number, dead: boolean): void {
    Atomics.store(this.words, THREADS + 2 * thread + 1, Number(dead));
  }

  get fatal(): FatalError | null {
    const signal = Atomics.load(this.words, Word.Signal);
    if (signal === 0) return null;
    return new FatalError(
      signal,
      new TextDecoder().decode(this.#message.slice(0, this.words[Word.MessageSize])),
    );
  }

  /** The first to call this has its message kept. */
  setFatal({ signal, message }: FatalError): void {
    const bytes = new TextEncoder().encode(message).subarray(0, 4 * MESSAGE_WORDS);
    if (Atomics.compareExchange(this.words, Word.MessageSize, 0, bytes.length) !== 0) return;
    this.#message.set(bytes);
    Atomics.store(this.words, Word.Signal, signal);
    this.announce();
  }

  get #message(): Uint8Array {
    return new Uint8Array(this.words.buffer, 4 * Word.Message, 4 * MESSAGE_WORDS);
  }
}
