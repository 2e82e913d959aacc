import type { Handles } from "../api/handle.js";
import type { ObjectFile } from "../api/options.js";
import type { RemoteLinker } from "../linker/interface.js";
import { ownFiles } from "../linker/operations.js";
import type { Threads } from "../linker/threads.js";
import type { WorkerHandle } from "../messages/port.js";
import { type Outcome, resultOf } from "../messages/wire.js";
import type { Pthread, PthreadPeers } from "../providers/pthread.js";
import { remoteLinker } from "../remote/remote.js";
import type { Compiled } from "../runtime/modules.js";
import type { Services } from "../runtime/services.js";
import type { Thread } from "../runtime/thread.js";
import { DlError, messageOf, printable } from "../support/errors.js";
import type { Control } from "./control.js";
import { type Decisions, type Member, Members, type ThreadWatcher } from "./members.js";
import { OrderedOutput } from "./output.js";
import type { GuestThread, Leader } from "./peers.js";
import { Program } from "./program.js";
import { Serving } from "./serving.js";

const SIGABRT = 6;

/**
 * A process's other threads, as the first thread leads them. It starts them for the host and for guest code, and
 * decides what the end of one means for the rest.
 */
export class Team implements Leader, Threads {
  readonly wait: PthreadPeers["wait"];
  /** The first thread's way to write, which keeps its place among the writes of the others. */
  readonly write: Services["write"];
  readonly #output: OrderedOutput;
  readonly #members: Members;
  readonly #program: Program;

  /** `services` are the user's own. The first thread is made with this object, so `self` can give it only later. */
  constructor(
    private readonly self: () => Thread,
    services: Services,
    private readonly control: Control,
    startWorker: () => WorkerHandle,
    private readonly watch?: ThreadWatcher,
  ) {
    this.#output = new OrderedOutput(control, services.write);
    this.#members = new Members(self, control, this.#output, startWorker, {
      methodsFor: (member) => this.#methodsFor(member),
      pthreadFailed: (id, cause) => this.#pthreadFailed(id, cause),
    });
    this.#program = new Program(self, this.#members, this.#output);
    const serving = new Serving(self, control, this.#members, this.#program);
    this.wait = (...args) => serving.wait(...args);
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
    const member = await this.#members.start({ id: this.#members.newId() });
    return remoteLinker({
      ...member,
      platform: this.thread.platform,
      handles,
      fileCall: (call) => ownFiles(this.thread).answer(call),
      terminate: () => (member.retired ??= this.#members.retire(member)),
    });
  }

  run(): Promise<number> {
    return this.#program.run();
  }

  /** The worker is started before the first `await`, since the caller may immediately block waiting for it. */
  async startGuest(guest: GuestThread, since = performance.now()): Promise<void> {
    const ended = this.watch?.(since);
    try {
      const member = await this.#members.start({ id: guest.id, guest }, since);
      await this.#output.drain();
      this.#members.stop(member, null);
    } catch (error) {
      const wasStopped = error instanceof DlError && error.code === "BAD_HANDLE";
      if (wasStopped || this.thread.status.fatal) return;
      const line = printable(`thread ${guest.id}: ${messageOf(error)}\n`);
      if (this.#program.endRun) this.#program.endRun(error);
      else this.thread.services.write(2, new TextEncoder().encode(line));
    } finally {
      ended?.();
    }
  }

  /** Uses no promises, because this thread may be blocked in guest code throughout, and none would settle. */
  startPthread(pthread: Pthread, since = performance.now()): void {
    try {
      this.thread.status.check();
      this.#members.startPthread(pthread, since, this.watch);
    } catch (error) {
      this.#pthreadFailed(pthread.id, error);
    }
  }

  #pthreadEnded(member: Member, outcome: Outcome): void {
    try {
      resultOf(outcome);
    } catch (error) {
      this.#pthreadFailed(member.id, error);
      return void this.#members.stop(member, error);
    }
    this.#members.rest(member);
  }

  /** A failed thread ends the others, as on any system: they may be waiting for it, or for a mutex that it held. */
  #pthreadFailed(id: number, cause: unknown): void {
    const isStop = cause instanceof DlError && (cause.code === "LIMIT" || cause.code === "TIMEOUT");
    if (this.#program.endRun) this.#program.endRun(cause);
    else if (isStop) {
      // The host is told which limit was passed, as for a call of its own.
      this.thread.status.end(cause);
      this.end(cause);
    } else this.thread.status.kill(SIGABRT, `thread ${id}: ${messageOf(cause)}`, { cause });
  }

  #methodsFor(member: Member): ReturnType<Decisions["methodsFor"]> {
    const { thread, control } = this;
    return {
      startGuest: (guest) => this.startGuest(guest, member.since),
      startPthread: (pthread) => this.startPthread(pthread, member.since),
      pthreadEnded: (outcome) => this.#pthreadEnded(member, outcome),
      audit: (mailbox) =>
        thread.auditors?.expect({
          mailbox,
          isGone: () => Boolean(member.stopped ?? this.#program.interruption),
          isAsleep: () => control.isAsleep(member.id),
          isAnyHeldUp: () => control.isFirstNeeded(),
        }),
      killed: () => this.killed(),
    };
  }

  share(compiled: Compiled): void {
    this.#members.share(compiled);
  }

  shareFile(location: string, file: ObjectFile | null): void {
    this.#members.shareFile(location, file);
  }

  receive(): void {
    this.#members.receive();
  }

  killed(): void {
    const { fatal } = this.control;
    if (fatal) this.thread.status.end(fatal);
    this.end(this.thread.status.fatal);
  }

  end(error: unknown): void {
    this.#members.stopAll(error);
  }

  settle(): Promise<boolean> {
    return this.#members.settle();
  }

  get board(): number {
    return this.control.board;
  }

  set board(address: number) {
    this.control.board = address;
  }
}
