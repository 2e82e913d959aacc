// The control block: shared words through which the threads of a process coordinate. Guests cannot reach it.
//
//   the words of `Word` │ message │ the words of `Own` for thread 0 │ for thread 1 │ …

import { MAIN_THREAD } from "../../abi/protocol.js";
import { FatalError } from "../support/errors.js";

enum Word {
  /** One more than the id of the thread that is in the core, or 0. */
  Lock,
  /** One more than the id of the thread that last held the lock. */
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

/** The words that each thread has to itself. */
enum Own {
  Busy,
  Dead,
  Need,
  /** Whether it waits for another thread with no time limit. Only a thread that waits in the host says so. */
  Asleep,
  /** Output that the thread has sent and the first thread has not yet received, in KiB. */
  Backlog,
  Count,
}

/** What a thread is waiting for the first thread to do: start its worker, or answer a call. */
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
    const words = new Int32Array(new SharedArrayBuffer(4 * own(threads, Own.Count)));
    // The first thread starts the core, so it has no other thread's state to take over.
    words[Word.LastOwner] = MAIN_THREAD + 1;
    return new Control(words);
  }

  /**
   * Takes the core's lock. It is held for one short call into the core, never while guest code or I/O runs,
   * so a thread that may not block can spin. Returns whether another thread has held it since this one last
   * did.
   */
  lock(thread: number, canBlock: boolean): boolean {
    const { words } = this;
    for (let expected = 0; ; ) {
      const owner = Atomics.compareExchange(words, Word.Lock, expected, thread + 1);
      if (owner === expected) break;
      // Steal the lock from a thread that is marked dead: it would only release it, and may be terminated
      // first.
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

  /**
   * Adds a write to the thread's backlog when it is sent, or with `sign` -1 removes it when it is received.
   */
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

  isAsleep(thread: number): boolean {
    return Atomics.load(this.words, own(thread, Own.Asleep)) !== 0;
  }

  setAsleep(thread: number, asleep: boolean): void {
    Atomics.store(this.words, own(thread, Own.Asleep), Number(asleep));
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

  /** Only the first error to be set is kept. */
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
