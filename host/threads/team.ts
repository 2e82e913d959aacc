import { MAIN_THREAD } from "../../abi/protocol.js";
import type { Handles } from "../api/handle.js";
import type { ObjectFile } from "../api/options.js";
import { createCallback } from "../ffi/callback.js";
import type { RemoteLinker } from "../linker/interface.js";
import { ownFiles } from "../linker/operations.js";
import type { Threads } from "../linker/threads.js";
import { Channel } from "../messages/channel.js";
import type { WorkerHandle } from "../messages/port.js";
import type { Send } from "../messages/stubs.js";
import { type Outcome, resultOf } from "../messages/wire.js";
import type { Pthread, PthreadPeers } from "../providers/pthread.js";
import { Loads } from "../remote/loads.js";
import { outlineOf, serviceMethods } from "../remote/proxies.js";
import { remoteLinker, TERMINATED } from "../remote/remote.js";
import { TypedHost } from "../remote/typed-host.js";
import { canSuspend } from "../runtime/jspi.js";
import type { Compiled } from "../runtime/modules.js";
import { runProgram } from "../runtime/run.js";
import type { Services } from "../runtime/services.js";
import type { Thread } from "../runtime/thread.js";
import { DlError, ExitError, messageOf, printable } from "../support/errors.js";
import { delay } from "../support/steps.js";
import { Board } from "./board.js";
import { type Control, Need } from "./control.js";
import { OrderedOutput } from "./output.js";
import type { GuestThread, Leader } from "./peers.js";
import type { LeaderMethods, ThreadStart, ThreadWorkerMethods } from "./protocol.js";
import { type ServedTeam, Serving } from "./serving.js";

/** A browser gives a busy worker about two seconds before it stops it by force, and does not say when. */
const LONGEST_STOP = 3000;
/**
 * Starting a worker takes tens of milliseconds, so up to this many are kept for the next `pthread_create`.
 */
const MOST_IDLE = 16;
/** How long `settle` waits, in milliseconds. A thread that has been joined may still be exiting. */
const LONGEST_SETTLING = 500;
/** How long `terminate()` lets the destructors of an idle thread run, in milliseconds. */
const LONGEST_RETIREMENT = 3000;
const SIGABRT = 6;

/**
 * Called for each thread that guest code starts. `since` is when it began or, if another guest thread
 * started it, when the first thread of that chain began. Returns a function to call when the thread ends.
 */
export type ThreadWatcher = (since: number) => () => void;

const terminated = () => new DlError("BAD_HANDLE", TERMINATED);

/** What a worker is to do. */
type Job = Pick<ThreadStart, "id" | "guest" | "pthread" | "runsMain">;

/** One worker of the team, and the thread that it is running. */
interface Member {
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
  /**
   * When the guest thread began or, if another guest thread started it, when the first of that chain began.
   */
  since?: number;
  /** From `watch`, to be called when its POSIX thread has ended. */
  ended?: () => void;
  /** For a thread of the program: tells `typed.keeper` that the thread has ended. */
  returned?: () => void;
  /** Whether some request to it is still unanswered. */
  inCall?: boolean;
  /** Set by `terminate()`, after which the user's requests are refused. */
  retired?: Promise<void>;
  stopped?: Promise<void>;
}

/**
 * The workers that run a process's other threads. It lives on the first thread, and starts, serves and stops
 * them.
 */
export class Team implements Leader, Threads, ServedTeam {
  interruption: Error | null = null;
  readonly wait: PthreadPeers["wait"];
  /** The first thread's way to write, which keeps its place among the writes of the others. */
  readonly write: Services["write"];
  readonly #members = new Set<Member>();
  /** The ids of the threads that the core still knows. */
  readonly #known = new Set<number>();
  readonly #idle: Member[] = [];
  readonly #output: OrderedOutput;
  /** Ends the `run` that is under way, as an exit or a trap on any of the program's threads does. */
  #endRun: ((error: unknown) => void) | null = null;

  /** `services` are the user's own. The first thread is made with this object, so `self` can give it only later. */
  constructor(
    private readonly self: () => Thread,
    services: Services,
    private readonly control: Control,
    private readonly startWorker: () => WorkerHandle,
    private readonly watch?: ThreadWatcher,
  ) {
    const serving = new Serving(self, control, this);
    this.wait = (...args) => serving.wait(...args);
    this.#output = new OrderedOutput(control, services.write);
    this.write = (fd, bytes) => {
      if (!services.redirected[fd]) return services.write(fd, bytes);
      this.receive();
      this.#output.add(control.countOutput(), fd, bytes);
    };
  }

  private get thread(): Thread {
    return this.self();
  }

  async spawnRemote(handles: Handles): Promise<RemoteLinker> {
    const member = await this.#start({ id: this.#newId() });
    return remoteLinker({
      ...member,
      platform: this.thread.platform,
      handles,
      fileCall: (call) => ownFiles(this.thread).answer(call),
      terminate: () => (member.retired ??= this.#retire(member)),
    });
  }

  /** Stops a thread that the host has spawned. If it is idle, it first cleans up as a POSIX thread does. */
  async #retire(member: Member): Promise<void> {
    const stop = () => this.#stop(member, terminated());
    if (member.inCall || member.stopped) return stop();
    const timer = setTimeout(stop, LONGEST_RETIREMENT);
    // The thread is to end whether or not its destructors succeed.
    await member.channel.request.retire().catch(() => {});
    clearTimeout(timer);
    await this.#output.drain();
    return stop();
  }

  async run(): Promise<number> {
    const { thread } = this;
    // `runProgram` refuses both cases, and a refusal must not stop the threads as the end of a run does.
    if (this.#endRun || !thread.settings.program) return runProgram(thread);
    const canServeWhileWaiting = !thread.platform.networked || canSuspend;
    const needsWorker = thread.core.enter((exports) => exports.mainNeedsWorker(canServeWhileWaiting));
    try {
      return await (needsWorker ? this.#runOnWorker() : this.#runHere());
    } catch (error) {
      if (error instanceof ExitError) return error.status;
      throw error;
    } finally {
      this.#endRun = this.interruption = null;
      await this.#output.drain();
      const ended = new DlError("BAD_HANDLE", "the program has ended");
      for (const member of this.#members) if (member.ofProgram) this.#stop(member, ended);
    }
  }

  async #runHere(): Promise<number> {
    this.#endRun = (error) => (this.interruption ??= error as Error);
    const status = await runProgram(this.thread);
    this.receive();
    if (this.interruption) throw this.interruption;
    return status;
  }

  #runOnWorker(): Promise<number> {
    return new Promise<number>((resolve, reject) => {
      this.#endRun = reject;
      this.#start({
        id: this.#newId(
          this.thread.core.enter((core) => core.stackHigh(MAIN_THREAD) - core.stackLow(MAIN_THREAD)),
        ),
        runsMain: true,
      })
        .then(({ channel }) => channel.request.run())
        .then(resolve, reject);
    });
  }

  /**
   * The worker is started before the first `await`, since the caller may immediately block waiting for it.
   */
  async startGuest(guest: GuestThread, since = performance.now()): Promise<void> {
    const ended = this.watch?.(since);
    try {
      const member = await this.#start({ id: guest.id, guest }, since);
      await this.#output.drain();
      this.#stop(member, null);
    } catch (error) {
      const wasStopped = error instanceof DlError && error.code === "BAD_HANDLE";
      if (wasStopped || this.thread.status.fatal) return;
      const line = printable(`thread ${guest.id}: ${messageOf(error)}\n`);
      if (this.#endRun) this.#endRun(error);
      else this.thread.services.write(2, new TextEncoder().encode(line));
    } finally {
      ended?.();
    }
  }

  /** Uses no promises, because this thread may be blocked in guest code throughout, and none would settle. */
  startPthread(pthread: Pthread, since = performance.now()): void {
    const { id } = pthread;
    try {
      this.thread.status.check();
      const member = Object.assign(this.#idle.pop() ?? this.#hire(), {
        id,
        since,
        ofProgram: true,
        isPthread: true,
      });
      this.#members.add(member);
      member.ended = this.watch?.(since);
      member.returned = member.typed.keeper.open();
      member.worker.keepAlive(true);
      member.channel.notify.startPthread(this.#briefing({ id, pthread }));
    } catch (error) {
      this.#pthreadFailed(id, error);
    }
  }

  cancelStarts(): void {
    for (const member of this.#members)
      if (this.control.needOf(member.id) === Need.Start) this.#stop(member, null);
  }

  #pthreadEnded(member: Member, outcome: Outcome): void {
    try {
      resultOf(outcome);
    } catch (error) {
      this.#pthreadFailed(member.id, error);
      return void this.#stop(member, error);
    }
    member.ended?.();
    member.returned?.();
    member.worker.keepAlive(false);
    this.#members.delete(member);
    this.#idle.push(member);
    this.#free(member.id);
  }

  /**
   * A failed thread ends the others, as on any system: they may be waiting for it, or for a mutex that it
   * held.
   */
  #pthreadFailed(id: number, cause: unknown): void {
    const isStop = cause instanceof DlError && (cause.code === "LIMIT" || cause.code === "TIMEOUT");
    if (this.#endRun) this.#endRun(cause);
    else if (isStop) {
      // The host is told which limit was passed, as for a call of its own.
      this.thread.status.end(cause);
      this.end(cause);
    } else this.thread.status.kill(SIGABRT, `thread ${id}: ${messageOf(cause)}`, { cause });
  }

  share(compiled: Compiled, from?: Member): void {
    if (from) this.thread.modules.add(compiled);
    for (const member of this.#members) if (member !== from) member.channel.notify.module(compiled);
  }

  shareFile(location: string, file: ObjectFile | null): void {
    for (const { channel } of this.#members) channel.notify.file(location, file);
  }

  receive(): void {
    for (const { channel } of this.#members) channel.receive();
  }

  get owesAnswer(): boolean {
    return [...this.#members].some(({ channel }) => channel.owesAnswer);
  }

  killed(): void {
    const { fatal } = this.control;
    if (fatal) this.thread.status.end(fatal);
    this.end(this.thread.status.fatal);
  }

  end(error: unknown): void {
    for (const member of [...this.#members, ...this.#idle]) this.#stop(member, error);
  }

  async settle(): Promise<boolean> {
    for (const end = performance.now() + LONGEST_SETTLING; this.#known.size > 0 && performance.now() < end; )
      await delay(2);
    return this.#known.size === 0;
  }

  get board(): number {
    return this.control.board;
  }

  set board(address: number) {
    this.control.board = address;
  }

  #newId(stackSize = 0): number {
    const { core } = this.thread;
    return core.enter((exports) => core.check(exports.createThread(stackSize)));
  }

  async #start(job: Job, since?: number): Promise<Member> {
    const ofProgram = Boolean(job.guest ?? job.runsMain);
    const member = Object.assign(this.#hire(), { id: job.id, since, ofProgram });
    if (ofProgram) member.returned = member.typed.keeper.open();
    this.#members.add(member);
    try {
      this.thread.status.check();
      await member.channel.request.startThread(this.#briefing(job));
      return member;
    } catch (error) {
      await this.#output.drain();
      this.#stop(member, error);
      throw error;
    }
  }

  #hire(): Member {
    const { thread, control } = this;
    const worker = this.startWorker();
    const send: Member["send"] = (...request) =>
      member.retired
        ? Promise.reject(terminated())
        : channel.send(...request).finally(() => this.#output.drain());
    const loads = new Loads(send, () => channel.notify);
    const typed = new TypedHost(send, (prototype, target) => createCallback(thread, prototype, target));
    const channel: Member["channel"] = new Channel(worker, {
      ...serviceMethods(thread.services, typed, loads),
      output: (number, fd, bytes) => {
        control.addBacklog(member.id, bytes.length, -1);
        this.#output.add(number, fd, bytes);
      },
      module: (compiled) => this.share(compiled, member),
      setFile: (path, file) => this.shareFile(thread.files.set(path, file), file),
      startGuest: (guest) => this.startGuest(guest, member.since),
      startPthread: (pthread) => this.startPthread(pthread, member.since),
      pthreadEnded: (outcome) => this.#pthreadEnded(member, outcome),
      joinerWoken: () => {
        if (this.#idle.length > MOST_IDLE && this.#idle.includes(member)) this.#stop(member, null);
      },
      audit: (mailbox) =>
        thread.auditors?.expect({
          mailbox,
          isGone: () => Boolean(member.stopped ?? this.interruption),
          isAsleep: () => control.isAsleep(member.id),
          isAnyHeldUp: () => control.isFirstNeeded(),
        }),
      killed: () => this.killed(),
    } satisfies LeaderMethods);
    const member: Member = { id: 0, worker, channel, send, typed, loads, ofProgram: false };
    channel.onClose = (error) => typed.visits.abandon(error);
    channel.onActivity = (pending) => {
      member.inCall = pending;
      worker.keepAlive(pending);
    };
    worker.onFailure((reason) => {
      if (!this.#members.has(member)) return void this.#stop(member, null);
      const { id } = member;
      const error = new DlError("INIT_FAILED", `the worker of thread ${id} failed: ${reason}`);
      // The worker may have died holding the core's lock, which can be taken only from a thread marked dead.
      control.setDead(id, true);
      this.#stop(member, error);
      if (member.isPthread) this.#pthreadFailed(id, error);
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

  #stop(member: Member, error: unknown): Promise<void> {
    member.stopped ??= this.#halt(member, error);
    return member.stopped;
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
    this.#members.delete(member);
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
    this.#output.skipGaps();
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
