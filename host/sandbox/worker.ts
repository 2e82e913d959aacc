// The worker's end of a sandbox: its process, and the checkpoint that it can go back to.

import { cannotCapture } from "../checkpoint/instances.js";
import {
  checkTables,
  memoriesToReuse,
  restoreCore,
  restoreInstances,
  saveProcess,
} from "../checkpoint/process.js";
import { COMPLETE } from "../linker/complete.js";
import { imageCode } from "../linker/images.js";
import { createProcess, type Grants } from "../linker/start.js";
import type { Started } from "../linker/threads.js";
import type { Channel } from "../messages/channel.js";
import type { Platform } from "../platform/platform.js";
import { copyOfKept, type Kept, linkerMethods, nothingKept } from "../remote/methods.js";
import { standIns } from "../remote/proxies.js";
import { expiry } from "../runtime/budget.js";
import { Meter } from "../runtime/meter.js";
import { inputOf, type Services } from "../runtime/services.js";
import type { Thread } from "../runtime/thread.js";
import { DlError } from "../support/errors.js";
import { shareProcess } from "../threads/threads.js";
import { batching } from "./batching.js";
import type {
  Adopted,
  SandboxControl,
  SandboxHostMethods,
  SandboxStart,
  SandboxStarter,
  SavedSandbox,
} from "./protocol.js";
import { Requests, storeFiles } from "./requests.js";

/** The sandbox's current process. A reset replaces it. */
interface Life extends Started {
  kept: Kept;
  meter: Meter;
}

const GONE = new DlError("BAD_HANDLE", "the sandbox has been reset");

/** The checkpoints that this thread's sandboxes use. Forks share one copy, for as long as any of them lives. */
const checkpoints = new Map<number, WeakRef<SavedSandbox>>();
const forgetting = new FinalizationRegistry<number>(
  (id) => checkpoints.get(id)?.deref() ?? checkpoints.delete(id),
);

function remember(saved: SavedSandbox): SavedSandbox {
  checkpoints.set(saved.id, new WeakRef(saved));
  forgetting.register(saved, saved.id);
  return saved;
}

/** Serves the messages that start a sandbox. `finish` ends it, for a thread that goes on without it. */
export function serveSandbox(
  channel: Channel<SandboxHostMethods>,
  platformIn: (directory: string) => Platform,
): { finish(): void; thread(): Thread } {
  let sandbox: SandboxWorker | undefined;
  const create = (start: SandboxStart) => {
    sandbox = new SandboxWorker(
      channel,
      { ...platformIn(start.directory), sharesThread: start.settings.sharesThread },
      start,
    );
    return sandbox;
  };
  channel.serve({
    startSandbox: (start) => create(start).begin(),
    async restoreSandbox(start, given, lastFunction) {
      const isId = typeof given === "number";
      const saved = checkpoints.get(isId ? given : given.id)?.deref() ?? (isId ? null : remember(given));
      if (saved) await create(start).restore(saved, lastFunction);
      return saved !== null;
    },
  } satisfies SandboxStarter);
  return {
    finish() {
      sandbox?.finish();
      channel.close(GONE);
    },
    thread: () => sandbox?.thread as Thread,
  };
}

class SandboxWorker {
  #life?: Life;
  #latest?: SavedSandbox;
  /** All of standard input that the current process started with, unless it comes from a reader. */
  #input: Uint8Array | null = null;
  #isFinished = false;
  readonly #requests: Requests;
  readonly #write: Services["write"];
  /** The steps of all of this sandbox's processes, since a reset does not undo what a tenant has cost. */
  readonly #steps: BigInt64Array;

  constructor(
    private readonly channel: Channel<SandboxHostMethods>,
    private readonly platform: Platform,
    private readonly start: SandboxStart,
  ) {
    this.#steps = new BigInt64Array(new (start.settings.threads ? SharedArrayBuffer : ArrayBuffer)(8));
    // Waiting for each write keeps a plugin from filling the host's memory with output.
    this.#write =
      platform.canBlock || channel.isDirect
        ? (fd, bytes) => channel.block.write(fd, bytes) ?? undefined
        : batching((fd, bytes) => void channel.notify.write(fd, bytes));
    this.#requests = new Requests(channel, () => this.#life as Life);
    channel.whileBlocked = () => this.#life?.meter.check();
    channel.serve({
      bounded: (...request) => this.#requests.run(...request),
      wake: () => this.#requests.wake(),
      checkpoint: (id) => this.#checkpoint(id),
      reset: (lastFunction) => this.restore(this.#latest as SavedSandbox, lastFunction),
    } satisfies SandboxControl);
  }

  get thread(): Thread | undefined {
    return this.#life?.thread;
  }

  async begin(): Promise<Adopted> {
    const { input, grants, settings } = this.start;
    this.#input = typeof input === "string" ? new TextEncoder().encode(input) : input;
    const life = await this.#create(grants, this.#input, nothingKept());
    this.#adopt(life, linkerMethods(life, this.channel, life.kept));
    const root = life.thread.services.backend?.own?.tree.mounts[0];
    const hasFs = root?.readOnly === false;
    Object.assign(grants, { fromImage: undefined }, hasFs && { fs: {} });
    return { settings, hasFs };
  }

  /** Function ids are never reused, so calling a function that was bound after the checkpoint fails. */
  async restore(saved: SavedSandbox, lastFunction: number): Promise<void> {
    const old = this.#life;
    if (old) stop(old, GONE);
    const [life, methods] = await this.#revive(saved, old && memoriesToReuse(old.thread, saved.process));
    life.kept.lastFunction = Math.max(life.kept.lastFunction, old?.kept.lastFunction ?? 0, lastFunction);
    if (old) end(old);
    this.#latest = saved;
    this.#input = saved.input;
    this.#adopt(life, methods);
  }

  finish(): void {
    this.#isFinished = true;
    if (this.#life) end(this.#life);
    this.#requests.wake();
  }

  #adopt(life: Life, methods: object): void {
    this.#life = life;
    this.channel.serve(methods);
    // The host may have ended the sandbox while the process was being made.
    if (this.#isFinished) end(life);
  }

  async #create(grants: Grants, input: Uint8Array | null, kept: Kept): Promise<Life> {
    const { channel, platform, start } = this;
    const services = standIns(start.services, channel, platform, this.#write, kept.stamps);
    if (input) services.input = inputOf(input);
    const expire = (error: Error) => {
      stop(life, error);
      // Its locks must not outlast it. It may be in the middle of a call on a file, so that ends first.
      Promise.resolve().then(() => life.thread.services.backend?.own?.close());
    };
    const bounds = { timeout: start.settings.timeout, option: "timeout" };
    const watchThread = (since: number) => {
      const overrun = () => expire(expiry("a thread that the guest started", bounds));
      return meter.after(since + bounds.timeout - performance.now(), overrun);
    };
    const meter: Meter = new Meter((): Thread => life.thread, expire);
    let life!: Life;
    await createProcess(
      platform,
      start.settings,
      services,
      { ...grants, meter, steps: this.#steps },
      {
        standard: () => COMPLETE,
        threading: async () => ({ shareProcess: (...args) => shareProcess(...args, watchThread) }),
        onCreate(started) {
          life = { ...started, kept, meter };
          for (const compiled of start.libraries) life.thread.modules.add(compiled);
        },
      },
    );
    // `dldump` may be unable to wait for its code. A page fetches that only if it is used.
    if (!(platform.networked && platform.sharesThread)) await imageCode();
    return life;
  }

  async #revive(saved: SavedSandbox, reuse?: Grants["reuse"]): Promise<[Life, methods: object]> {
    const model = this.#life?.thread;
    const { fs, planned, core = model?.process.coreModule } = this.start.grants;
    const { files, fs: savedFiles } = saved.process;
    if (model) await storeFiles(model);
    const grants = { files, fs: fs && {}, planned, savedFiles, core, reuse, isRestored: true };
    const life = await this.#create(grants, saved.input, copyOfKept(saved.kept));
    restoreCore(life.thread, saved.process, model);
    if (life.team) life.team.board = saved.board;
    // The callbacks must be there before the table is filled.
    const methods = linkerMethods(life, this.channel, life.kept);
    restoreInstances(life.thread, saved.process, reuse !== undefined);
    return [life, methods];
  }

  /** It restores the state once as a trial, so that what cannot be restored fails here and not at a reset. */
  async #checkpoint(id: number): Promise<SavedSandbox> {
    const saved = await this.#save(id);
    const [trial] = await this.#revive(saved);
    try {
      checkTables(trial.thread, saved.process);
    } finally {
      end(trial);
    }
    this.#latest = remember(saved);
    return saved;
  }

  async #save(id: number): Promise<SavedSandbox> {
    const { thread, team, kept } = this.#life as Life;
    thread.status.check();
    if (team && !(await team.settle()))
      throw cannotCapture("a thread that the guest started is still running");
    if (thread.services.callbacks.size > kept.callbacks.size)
      throw cannotCapture(
        "the guest holds a function that a host function returned: return a callback() instead",
      );
    const input = this.#input?.slice(this.#input.length - (thread.services.input.unread() as number)) ?? null;
    return { id, process: saveProcess(thread), kept: copyOfKept(kept), input, board: team?.board ?? 0 };
  }
}

/** Ends a process's code. Its files and its memory can still be read. */
function stop({ thread, team }: Started, reason: Error): void {
  thread.status.end(reason);
  team?.end(reason);
}

function end(life: Started): void {
  stop(life, GONE);
  life.thread.services.backend?.own?.close();
}
