import { FatalError } from "../support/errors.js";
import type { Compiled } from "./compiled.js";

/** A thread's interface to the other threads of its process, its peers. */
export interface Peers {
  /** The address of the counters that libpthread.so reads, or 0 while there are none. */
  readonly boardAddress: number;
  /** Tells every thread, this one included, that shared state has changed and that it must catch up. */
  announce(): void;
  isBehind(): boolean;
  caughtUp(): void;
  /**
   * A thread is busy while it may be running guest code. No memory or slot that it may be using is reused
   * then.
   */
  setBusy(change: 1 | -1): void;
  isBusy(thread: number): boolean;
  /** Whether another thread has stopped this one, or ended the process. */
  isStopped(): boolean;
  /** Handles the messages that have arrived. */
  receive(): void;
  /** Passes a module on, so that no other thread compiles it. */
  share(compiled: Compiled): void;
  /** Waits briefly, so that another thread can make progress. */
  pause(): void;
  /** `thread-spawn` of wasi-threads: the new thread's id, or a negative number. */
  spawn(caller: number, argument: number): number;
  endProcess(error: FatalError): void;
}

/** The peers of a process that has one thread. */
class Alone implements Peers {
  readonly boardAddress = 0;
  #behind = false;

  announce(): void {
    this.#behind = true;
  }
  isBehind(): boolean {
    return this.#behind;
  }
  caughtUp(): void {
    this.#behind = false;
  }
  isBusy(): boolean {
    return true;
  }
  isStopped(): boolean {
    return false;
  }
  spawn(): number {
    return -1;
  }
  setBusy(): void {}
  receive(): void {}
  pause(): void {}
  share(): void {}
  endProcess(): void {}
}

/**
 * A thread's view of its process: whether that is alive, whether the thread is up to date, and its latest
 * error.
 */
export class Status {
  readonly peers: Peers;
  /** What every call throws once the process is dead. */
  fatal: Error | null = null;
  /** What `dlerror` will give. */
  error: string | null = null;
  /** The latest failure of a call that a guest made itself. */
  guestError: string | null = null;
  /**
   * Counts the reasons why a call must take the slow, checked path: the process is dead or has threads, or
   * guest code is already running or suspended. At zero, a bound function calls its wasm function directly.
   */
  checks: number;
  /** What is waiting for a file, and must give up if the process ends. */
  readonly waiters = new Set<(error: unknown) => void>();

  /** `peers` is given if the process has threads. */
  constructor(peers?: Peers) {
    this.peers = peers ?? new Alone();
    this.checks = peers ? 1 : 0;
  }

  /** Throws if the process is dead. Gives whether this thread is behind the link maps. */
  check(): boolean {
    const behind = this.peers.isBehind();
    if (this.fatal) throw this.fatal;
    return behind;
  }

  /** From now on, every call on this thread throws `error`. */
  end(error: Error): void {
    this.fatal ??= error;
    this.checks++;
    for (const giveUp of this.waiters) giveUp(this.fatal);
  }

  /** Ends the whole process, and gives the error to throw. */
  kill(signal: number, reason: string, options?: ErrorOptions): Error {
    if (this.fatal) return this.fatal;
    const error = new FatalError(signal, `killed by signal ${signal}: ${reason}`, options);
    this.end(error);
    this.peers.endProcess(error);
    return error;
  }
}
