// The workers that run a process's other threads, as the first thread starts, serves and stops them.

import type { ObjectFile } from "../api/options.js";
import { createCallback } from "../ffi/callback.js";
import { Channel } from "../messages/channel.js";
import type { WorkerHandle } from "../messages/port.js";
import type { Send } from "../messages/stubs.js";
import type { Pthread } from "../providers/pthread.js";
import { Loads } from "../remote/loads.js";
import { outlineOf, serviceMethods } from "../remote/proxies.js";
import { TERMINATED } from "../remote/remote.js";
import { TypedHost } from "../remote/typed-host.js";
import type { Compiled } from "../runtime/modules.js";
import type { Thread } from "../runtime/thread.js";
import { DlError } from "../support/errors.js";
import { delay } from "../support/steps.js";
import { Board } from "./board.js";
import { type Control, Need } from "./control.js";
import type { OrderedOutput } from "./output.js";
import type { LeaderMethods, ThreadStart, ThreadWorkerMethods } from "./protocol.js";

/** A browser gives a busy worker about two seconds before it stops it by force, and does not say when. */
const LONGEST_STOP = 3000;
/** Starting a worker takes tens of milliseconds, so up to this many are kept for the next `pthread_create`. */
const MOST_IDLE = 16;
/** How long `settle` waits, in milliseconds. A thread that has been joined may still be exiting. */
const LONGEST_SETTLING = 500;
/** How long `terminate()` lets the destructors of an idle thread run, in milliseconds. */
const LONGEST_RETIREMENT = 3000;

/**
 * Called for each thread that guest code starts. `since` is when it began or, if another guest thread
 * started it, when the first thread of that chain began. Returns a function to call when the thread ends.
 */
export type ThreadWatcher = (since: number) => () => void;

const terminated = () => new DlError("BAD_HANDLE", TERMINATED);

/** What a worker is to do. */
type Job = Pick<ThreadStart, "id" | "guest" | "pthread" | "runsMain">;

/** One worker, and the thread that it is running. */
export interface Member {
  id: number;
  worker: WorkerHandle;
  channel: Channel<ThreadWorkerMethods>;
  /** Sends a request of the user's. It settles only once the output that it caused has been delivered. */
  send: Send<Promise<unknown>>;
  typed: TypedHost;
  loads: Loads;
  /** Started by guest code or for `run`, and so ended with the program. */
  ofProgram: boolean;
  isPthread?: boolean;
  /** When the guest thread began or, if another guest thread started it, when the first of that chain began. */
  since?: number;
  /** From a `ThreadWatcher`, to be called when its POSIX thread has ended. */
  ended?: () => void;
  /** For a thread of the program: tells `typed.keeper` that the thread has ended. */
  returned?: () => void;
  /** Whether some request to it is still unanswered. */
  inCall?: boolean;
  /** Set by `terminate()`, after which the user's requests are refused. */
  retired?: Promise<void>;
  stopped?: Promise<void>;
}

/** What `Members` leaves to the `Team`, which decides what one thread's end means for the process. */
export interface Decisions {
  methodsFor(
    member: Member,
  ): Pick<LeaderMethods, "startGuest" | "startPthread" | "pthreadEnded" | "audit" | "killed">;
  pthreadFailed(id: number, cause: unknown): void;
}

export class Members {
  readonly #active = new Set<Member>();
  /** The ids of the threads that the core still knows. */
  readonly #known = new Set<number>();
  readonly #idle: Member[] = [];

  constructor(
    private readonly self: () => Thread,
    private readonly control: Control,
    private readonly output: OrderedOutput,
    private readonly startWorker: () => WorkerHandle,
    private readonly decisions: Decisions,
  ) {}

  private get thread(): Thread {
    return this.self();
  }

  newId(stackSize = 0): number {
    const { core } = this.thread;
    return core.enter((exports) => core.check(exports.createThread(stackSize)));
  }

  /** Gives a job to a new worker. It settles as the worker's `startThread` does. */
  async start(job: Job, since?: number): Promise<Member> {
    const ofProgram = Boolean(job.guest ?? job.runsMain);
    const member = Object.assign(this.#hire(), { id: job.id, since, ofProgram });
    if (ofProgram) member.returned = member.typed.keeper.open();
    this.#active.add(member);
    try {
      this.thread.status.check();
      await member.channel.request.startThread(this.#briefing(job));
      return member;
    } catch (error) {
      await this.output.drain();
      this.stop(member, error);
      throw error;
    }
  }

  /** Gives a POSIX thread to an idle worker, or else to a new one. */
  startPthread(pthread: Pthread, since: number, watch?: ThreadWatcher): void {
    const { id } = pthread;
    const member = this.#idle.pop() ?? this.#hire();
    this.#active.add(Object.assign(member, { id, since, ofProgram: true, isPthread: true }));
    member.ended = watch?.(since);
    member.returned = member.typed.keeper.open();
    member.worker.keepAlive(true);
    member.channel.notify.startPthread(this.#briefing({ id, pthread }));
  }

  /** Keeps a worker whose POSIX thread has ended for the next one. */
  rest(member: Member): void {
    member.ended?.();
    member.returned?.();
    member.worker.keepAlive(false);
    this.#active.delete(member);
    this.#idle.push(member);
    this.#free(member.id);
  }

  share(compiled: Compiled, from?: Member): void {
    for (const member of this.#active) if (member !== from) member.channel.notify.module(compiled);
  }

  shareFile(location: string, file: ObjectFile | null): void {
    for (const { channel } of this.#active) channel.notify.file(location, file);
  }

  /** Handles the messages that have arrived. */
  receive(): void {
    for (const { channel } of this.#active) channel.receive();
  }

  /** Whether a thread is waiting for the promise of a host function. */
  get owesAnswer(): boolean {
    return [...this.#active].some(({ channel }) => channel.owesAnswer);
  }

  async settle(): Promise<boolean> {
    for (const end = performance.now() + LONGEST_SETTLING; this.#known.size > 0 && performance.now() < end; )
      await delay(2);
    return this.#known.size === 0;
  }

  /** Stops a thread that the host has spawned. If it is idle, it first cleans up as a POSIX thread does. */
  async retire(member: Member): Promise<void> {
    const stop = () => this.stop(member, terminated());
    if (member.inCall || member.stopped) return stop();
    const timer = setTimeout(stop, LONGEST_RETIREMENT);
    // The thread is to end whether or not its destructors succeed.
    await member.channel.request.retire().catch(() => {});
    clearTimeout(timer);
    await this.output.drain();
    return stop();
  }

  /** Stops the threads that have not begun. */
  cancelStarts(): void {
    for (const member of this.#active)
      if (this.control.needOf(member.id) === Need.Start) this.stop(member, null);
  }

  stopProgram(error: unknown): void {
    for (const member of this.#active) if (member.ofProgram) this.stop(member, error);
  }

  stopAll(error: unknown): void {
    for (const member of [...this.#active, ...this.#idle]) this.stop(member, error);
  }

  stop(member: Member, error: unknown): Promise<void> {
    member.stopped ??= this.#halt(member, error);
    return member.stopped;
  }

  #hire(): Member {
    const { thread, control, output, decisions } = this;
    const worker = this.startWorker();
    const send: Member["send"] = (...request) =>
      member.retired ? Promise.reject(terminated()) : channel.send(...request).finally(() => output.drain());
    const loads = new Loads(send, () => channel.notify);
    const typed = new TypedHost(send, (prototype, target) => createCallback(thread, prototype, target));
    const channel: Member["channel"] = new Channel(worker);
    const member: Member = { id: 0, worker, channel, send, typed, loads, ofProgram: false };
    channel.serve({
      ...serviceMethods(thread.services, typed, loads),
      ...decisions.methodsFor(member),
      output: (number, fd, bytes) => {
        control.addBacklog(member.id, bytes.length, -1);
        output.add(number, fd, bytes);
      },
      module: (compiled) => {
        thread.modules.add(compiled);
        this.share(compiled, member);
      },
      setFile: (path, file) => this.shareFile(thread.files.set(path, file), file),
      joinerWoken: () => {
        if (this.#idle.length > MOST_IDLE && this.#idle.includes(member)) this.stop(member, null);
      },
    } satisfies LeaderMethods);
    channel.onClose = (error) => typed.visits.abandon(error);
    channel.onActivity = (pending) => {
      member.inCall = pending;
      worker.keepAlive(pending);
    };
    worker.onFailure((reason) => {
      if (!this.#active.has(member)) return void this.stop(member, null);
      const { id } = member;
      const error = new DlError("INIT_FAILED", `the worker of thread ${id} failed: ${reason}`);
      // The worker may have died holding the core's lock, which can be taken only from a thread marked dead.
      control.setDead(id, true);
      this.stop(member, error);
      if (member.isPthread) decisions.pthreadFailed(id, error);
    });
    return member;
  }

  #briefing(job: Job): ThreadStart {
    const { platform, process, files, services, modules } = this.thread;
    this.#known.add(job.id);
    return {
      ...job,
      directory: platform.workingDirectory(),
      process: {
        ...process,
        coreModule: process.workerModule as WebAssembly.Module,
        files: files.snapshot(),
      },
      services: outlineOf(services),
      control: this.control.words,
      modules: [...modules.cache.values()],
    };
  }

  async #halt(member: Member, error: unknown): Promise<void> {
    const { control, thread } = this;
    const { id, worker, channel } = member;
    if (this.#idle.includes(member)) {
      this.#idle.splice(this.#idle.indexOf(member), 1);
      return worker.terminate();
    }
    member.ended?.();
    member.returned?.();
    control.setNeed(id, Need.Nothing);
    if (!thread.status.fatal) new Board(thread, control).barFromHeap(id);
    // Mark the thread dead under the core's lock, so that it is not stopped while changing the link maps.
    thread.core.enter(() => control.setDead(id, true));
    control.announce();
    channel.close(error);
    this.#active.delete(member);
    const stopping = worker.terminate();
    await stopping;
    for (
      const end = performance.now() + LONGEST_STOP;
      !stopping && control.isBusy(id) && performance.now() < end;
    )
      await delay(10);
    control.setBusy(id, false);
    control.setAsleep(id, false);
    control.setDead(id, false);
    this.output.skipGaps();
    this.#free(id);
  }

  #free(id: number): void {
    const { thread, control } = this;
    this.#known.delete(id);
    if (thread.status.fatal) return;
    control.dropBacklog(id);
    control.setNeed(id, Need.Nothing);
    new Board(thread, control).release(id);
    thread.core.enter((core) => core.destroyThread(id));
  }
}
