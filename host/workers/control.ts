// The words through which the threads of a process coordinate. Guests cannot reach them.
//
//   the words of `Word` │ message │ the words of `Own` for thread 0 │ for thread 1 │ …

import { FatalError } from "../errors.js";

enum Word {
  /** One more than the id of the thread that is in the core, or 0. */
  Lock,
  /** The same for the thread that was there last. */
  LastOwner,
  /** Changes whenever some thread has something to catch up with. */
  Version,
  /** The number of the next write to a standard stream. */
  Outputs,
  /** The address of the board that libpthread.so reads, or 0. */
  Board,
  /** The address in process memory that the first thread last waited on. */
  FirstWaitsOn,
  /** How many messages the first thread has been sent. */
  Posts,
  /** These three hold the `FatalError` that has ended the process. The signal is 0 until then. */
  Signal,
  MessageSize,
  Message,
}

enum Own {
  Busy,
  Dead,
  Need,
  /** Output that it has sent and the first thread has not yet taken, in KiB. */
  Backlog,
  Count,
}

/** Why a thread cannot go on without the first. */
export enum Need {
  Nothing,
  Start,
  Answer,
}

/** In KiB. */
const MOST_BACKLOG = 4096;
const MESSAGE_WORDS = 2048;
const THREADS = Word.Message + MESSAGE_WORDS;

const own = (thread: number, word: Own) => THREADS + Own.Count * thread + word;

export class Control {
  constructor(readonly words: Int32Array) {}

  static create(threads: number): Control {
    return new Control(new Int32Array(new SharedArrayBuffer(4 * own(threads, Own.Count))));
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
      while (true) Atomics.wait(words, own(thread, Own.Dead), 1);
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

  /** Counts a write as sent, or with -1 as taken. */
  addBacklog(thread: number, size: number, sign: 1 | -1): void {
    Atomics.add(this.words, own(thread, Own.Backlog), sign * Math.ceil(size / 1024));
    if (sign < 0) Atomics.notify(this.words, own(thread, Own.Backlog));
  }

  dropBacklog(thread: number): void {
    Atomics.store(this.words, own(thread, Own.Backlog), 0);
  }

  awaitRoom(thread: number): void {
    const word = own(thread, Own.Backlog);
    for (let backlog = Atomics.load(this.words, word); backlog > MOST_BACKLOG; ) {
      this.setNeed(thread, Need.Answer);
      Atomics.wait(this.words, word, backlog);
      this.setNeed(thread, Need.Nothing);
      backlog = Atomics.load(this.words, word);
    }
  }

  isBusy(thread: number): boolean {
    return Atomics.load(this.words, own(thread, Own.Busy)) !== 0;
  }

  setBusy(thread: number, busy: boolean): void {
    Atomics.store(this.words, own(thread, Own.Busy), Number(busy));
  }

  isDead(thread: number): boolean {
    return Atomics.load(this.words, own(thread, Own.Dead)) !== 0;
  }

  setDead(thread: number, dead: boolean): void {
    Atomics.store(this.words, own(thread, Own.Dead), Number(dead));
  }

  needOf(thread: number): Need {
    return Atomics.load(this.words, own(thread, Own.Need));
  }

  setNeed(thread: number, need: Need): void {
    Atomics.store(this.words, own(thread, Own.Need), need);
  }

  isFirstNeeded(): boolean {
    for (let thread = 1; own(thread, Own.Need) < this.words.length; thread++)
      if (this.needOf(thread) !== Need.Nothing) return true;
    return false;
  }

  get board(): number {
    return Atomics.load(this.words, Word.Board) >>> 0;
  }

  set board(address: number) {
    Atomics.store(this.words, Word.Board, address);
  }

  set firstWaitsOn(address: number) {
    Atomics.store(this.words, Word.FirstWaitsOn, address);
  }

  get posts(): number {
    return Atomics.load(this.words, Word.Posts);
  }

  /** Counts a message to the first thread, and gives the address at which to wake it, or 0. */
  countPost(): number {
    Atomics.add(this.words, Word.Posts, 1);
    return Atomics.load(this.words, Word.FirstWaitsOn);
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
