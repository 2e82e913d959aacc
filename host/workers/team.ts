import type { Handles } from "../api/handle.js";
import type { ObjectFile } from "../api/options.js";
import { DlError, ExitError, messageOf, printable } from "../errors.js";
import { createCallback } from "../ffi/callback.js";
import type { RemoteLinker } from "../linker/interface.js";
import type { Threads } from "../linker/threads.js";
import { Channel } from "../messages/channel.js";
import type { WorkerHandle } from "../messages/port.js";
import type { Compiled } from "../runtime/modules.js";
import type { Thread } from "../runtime/thread.js";
import { delay } from "../support/steps.js";
import type { Control } from "./control.js";
import { OrderedOutput } from "./output.js";
import type { GuestThread, Leader } from "./peers.js";
import { outlineOf, serviceMethods } from "./proxies.js";
import { remoteLinker, TERMINATED } from "./remote.js";
import type { ThreadStart } from "./start.js";
import { TypedHost } from "./typed-host.js";

/** A browser gives a busy worker about two seconds before it stops it by force, and does not say when. */
const LONGEST_STOP = 3000;

interface Member {
  id: number;
  worker: WorkerHandle;
  channel: Channel;
  typed: TypedHost;
  /** Started by guest code or for `run`, and so ended with the program. */
  ofProgram: boolean;
  stopped?: Promise<void>;
}

/** The workers of a threaded process, as its first thread manages them. */
export class Team implements Leader, Threads {
  watch: Threads["watch"] = null;
  readonly #members = new Set<Member>();
  readonly #output: OrderedOutput;
  /** Ends the `run` that is under way, as an exit or a trap on any of the program's threads does. */
  #endRun: ((error: unknown) => void) | null = null;

  constructor(
    private readonly thread: Thread,
    private readonly control: Control,
    private readonly startWorker: () => WorkerHandle,
  ) {
    const { services } = thread;
    const { write } = services;
    this.#output = new OrderedOutput(control, write);
    services.write = (fd, bytes) => {
      if (!services.redirected[fd]) return write(fd, bytes);
      this.receive();
      this.#output.add(control.countOutput(), fd, bytes);
    };
  }

  async spawnRemote(handles: Handles): Promise<RemoteLinker> {
    const member = await this.#start(this.#newId(), false);
    return remoteLinker({
      channel: member.channel,
      platform: this.thread.platform,
      handles,
      typed: member.typed,
      request: (method, ...args) =>
        member.channel.request(method, ...args).finally(() => this.#output.drain()),
      terminate: () => this.#stop(member, new DlError("BAD_HANDLE", TERMINATED)),
    });
  }

  /** A program that starts threads will also wait for them, which this thread must stay free to serve. */
  run(): Promise<number> | null {
    return this.thread.core.enter((core) => core.spawnsThreads()) ? this.#runOnWorker() : null;
  }

  async #runOnWorker(): Promise<number> {
    const { channel } = await this.#start(this.#newId(), true);
    try {
      return await new Promise<number>((resolve, reject) => {
        this.#endRun = (error) => (error instanceof ExitError ? resolve(error.status) : reject(error));
        channel.request<number>("run").then(resolve, reject);
      });
    } finally {
      this.#endRun = null;
      await this.#output.drain();
      const ended = new DlError("BAD_HANDLE", "the program has ended");
      for (const member of this.#members) if (member.ofProgram) this.#stop(member, ended);
    }
  }

  /** The worker is on its way before this returns, since the caller may go straight on to wait for it. */
  async startGuest(guest: GuestThread, since = performance.now()): Promise<void> {
    const ended = this.watch?.(since);
    try {
      const member = await this.#start(guest.id, true, guest, since);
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

  share(compiled: Compiled, from?: Member): void {
    if (from) this.thread.modules.add(compiled);
    for (const member of this.#members) if (member !== from) member.channel.notify("module", compiled);
  }

  shareFile(location: string, file: ObjectFile | null): void {
    for (const { channel } of this.#members) channel.notify("setFile", location, file);
  }

  receive(): void {
    for (const { channel } of this.#members) channel.receive();
  }

  killed(): void {
    const { fatal } = this.control;
    if (fatal) this.thread.status.end(fatal);
    this.end(this.thread.status.fatal);
  }

  end(error: unknown): void {
    for (const member of this.#members) this.#stop(member, error);
  }

  #newId(): number {
    const { core } = this.thread;
    return core.enter((exports) => core.check(exports.createThread(0)));
  }

  async #start(id: number, ofProgram: boolean, guest?: GuestThread, since?: number): Promise<Member> {
    const { thread, control } = this;
    const worker = this.startWorker();
    const typed = new TypedHost((prototype, target) => createCallback(thread, prototype, target));
    const channel: Channel = new Channel(worker, {
      ...serviceMethods(thread.services, typed),
      output: (number: number, fd: 1 | 2, bytes: Uint8Array) => this.#output.add(number, fd, bytes),
      module: (compiled: Compiled) => this.share(compiled, member),
      setFile: (path: string, file: ObjectFile | null) => this.shareFile(thread.files.set(path, file), file),
      readFile: (path: string) => thread.services.backend?.readFile?.(path),
      startGuest: (guest: GuestThread) => this.startGuest(guest, since),
      killed: () => this.killed(),
    });
    const member: Member = { id, worker, channel, typed, ofProgram };
    this.#members.add(member);
    channel.onActivity = worker.keepAlive;
    worker.onFailure((reason) => {
      // It may have died holding the lock, which can be taken only from a thread that is marked so.
      if (!member.stopped) control.setDead(id, true);
      this.#stop(member, new DlError("INIT_FAILED", `the worker of thread ${id} failed: ${reason}`));
    });
    try {
      thread.status.check();
      const start: ThreadStart = {
        id,
        directory: thread.platform.workingDirectory(),
        process: {
          ...thread.process,
          coreModule: thread.process.workerModule as WebAssembly.Module,
          files: thread.files.snapshot(),
        },
        services: outlineOf(thread.services),
        control: control.words,
        modules: [...thread.modules.cache.values()],
        guest,
      };
      await channel.request("startThread", start);
      return member;
    } catch (error) {
      await this.#output.drain();
      this.#stop(member, error);
      throw error;
    }
  }

  #stop(member: Member, error: unknown): Promise<void> {
    member.stopped ??= this.#halt(member, error);
    return member.stopped;
  }

  async #halt(member: Member, error: unknown): Promise<void> {
    const { control, thread } = this;
    const { id, worker, channel } = member;
    // Under the lock, so that it is not stopped part-way through a change to the link maps.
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
    control.setDead(id, false);
    this.#output.skipGaps();
    if (!thread.status.fatal) thread.core.enter((core) => core.destroyThread(id));
  }
}
