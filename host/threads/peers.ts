import type { CoreLock } from "../core/core.js";
import { Exported } from "../core/protocol.js";
import type { ProviderFactory } from "../providers/provider.js";
import { type Pthread, type PthreadPeers, pthread } from "../providers/pthread.js";
import type { Compiled } from "../runtime/modules.js";
import type { Peers } from "../runtime/status.js";
import type { Thread } from "../runtime/thread.js";
import { DlError, type FatalError } from "../support/errors.js";
import type { Maybe } from "../support/steps.js";
import { Board, wordAt } from "./board.js";
import { type Control, Need } from "./control.js";

/** A thread that guest code has asked for. */
export interface GuestThread extends Exported {
  id: number;
  argument: number;
}

/**
 * The operations that only the first thread, the leader, can perform. Other threads request them by message.
 */
export interface Leader {
  startGuest(guest: GuestThread): void;
  startPthread(pthread: Pthread): void;
  /** Present only on the first thread, which must serve the others while it waits. */
  wait?: PthreadPeers["wait"];
  /** Passes a module on, so that no other thread compiles it. */
  share(compiled: Compiled): void;
  /** Called when the process has died, to stop the workers. A busy thread would never notice by itself. */
  killed(): void;
  /** Handles the messages that have arrived. */
  receive(): void;
}

/** `Peers` for a threaded process: how one thread locks the core and coordinates with the other threads. */
export class SharingPeers implements Peers, PthreadPeers, CoreLock {
  /** The providers that a thread has because its process has threads. */
  readonly providers: ProviderFactory[] = [(thread) => pthread(thread, () => this)];
  readonly retirements: PthreadPeers["retirements"] = new Map();
  #version = -1;
  #busy = 0;

  /** The thread is made with this object, so `self` can give it only later. */
  constructor(
    private readonly self: () => Pick<
      Thread,
      "id" | "platform" | "core" | "status" | "space" | "settings" | "auditors"
    >,
    private readonly control: Control,
    private readonly leader: Leader,
    readonly lasts: boolean,
  ) {}

  private get thread() {
    return this.self();
  }

  get #board(): Board {
    return new Board(this.thread, this.control);
  }

  acquire(): void {
    const { core, id, platform, space } = this.thread;
    space.stale = true;
    if (!this.control.lock(id, platform.canBlock)) return;
    // Growing by zero pages makes this thread's instance see any growth by other threads.
    core.memory.grow(0);
    core.exports.restoreGlobals();
  }

  release(): void {
    this.thread.core.exports.saveGlobals();
    this.control.unlock(this.thread.id);
  }

  announce(): void {
    this.control.announce();
    this.#board.advance();
  }

  /** If another thread has ended the process, this is also where this one finds out. */
  isBehind(): boolean {
    if (this.#version === this.control.version) return false;
    const fatal = this.thread.status.fatal ? null : this.control.fatal;
    if (fatal) this.thread.status.end(fatal);
    return true;
  }

  caughtUp(): void {
    const { version } = this.control;
    if (!this.control.fatal) this.#version = version;
  }

  setBusy(change: 1 | -1): void {
    this.#busy += change;
    if (this.#busy === (change > 0 ? 1 : 0)) this.control.setBusy(this.thread.id, change > 0);
  }

  isBusy(thread: number): boolean {
    return this.control.isBusy(thread);
  }

  isStopped(): boolean {
    this.isBehind();
    return this.control.isDead(this.thread.id) || this.thread.status.fatal !== null;
  }

  receive(): void {
    this.leader.receive();
  }

  /** Handles messages first, since the thread that is being waited for may need an answer from this one. */
  pause(): void {
    this.receive();
    this.thread.auditors?.serve();
    if (this.thread.platform.canBlock) this.control.pause();
  }

  spawn(caller: number, argument: number): number {
    const { core } = this.thread;
    try {
      const guest = core.enter((exports) => {
        const entry = exports.threadEntry(caller);
        if (!entry)
          throw new DlError("UNRESOLVED", "thread-spawn: no object in scope exports wasi_thread_start");
        return { ...core.read(Exported, entry), id: core.check(exports.createThread(0)), argument };
      });
      this.leader.startGuest(guest);
      return guest.id;
    } catch (error) {
      if (!(error instanceof DlError)) throw error;
      this.thread.status.error = this.thread.status.guestError = error.message;
      return -1;
    }
  }

  startPthread(describe: () => Pthread): void {
    // A thread that has just been joined frees its id and its worker by message, so handle messages first.
    if (this.leader.wait) this.receive();
    const pthread = describe();
    this.control.setNeed(pthread.id, Need.Start);
    this.leader.startPthread(pthread);
  }

  wait(address: number, value: number, milliseconds: number, canSuspend: boolean): Maybe<void> {
    if (this.leader.wait) return this.leader.wait(address, value, milliseconds, canSuspend);
    const { id, space } = this.thread;
    const word = wordAt(space, address);
    this.control.setAsleep(id, milliseconds < 0);
    Atomics.wait(word, 0, value, milliseconds < 0 ? Infinity : milliseconds);
    this.control.setAsleep(id, false);
  }

  get boardAddress(): number {
    return this.control.board;
  }

  board(): number {
    return this.#board.address();
  }

  dropLocks(): void {
    this.#board.revoke(this.thread.id);
  }

  share(compiled: Compiled): void {
    this.leader.share(compiled);
  }

  endProcess(error: FatalError): void {
    this.control.setFatal(error);
    this.leader.killed();
  }
}
