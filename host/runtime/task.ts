// Drives one of the core's tasks: it does each step that the core asks for, and decides nothing.

import { Code, Step } from "../../abi/protocol.js";
import type { Core } from "../core/core.js";
import { type CoreExports, FileRequest } from "../core/protocol.js";
import type { Candidate, FetchOptions, Files } from "../files/files.js";
import { Miss } from "../platform/miss.js";
import type { Platform } from "../platform/platform.js";
import {
  DlError,
  type DlErrorCode,
  ERROR_CODES,
  ExitError,
  FatalError,
  messageOf,
} from "../support/errors.js";
import { attempt, delay, finish, type Maybe, type Steps, then } from "../support/steps.js";
import type { Auditing } from "./auditing.js";
import type { Calls } from "./calls.js";
import type { Follower } from "./follower.js";
import type { Interpreter } from "./interpreter.js";
import type { Metering } from "./metering.js";
import { type Loadable, type Modules, WORTH_A_THREAD } from "./modules.js";
import { Script } from "./script.js";
import type { Status } from "./status.js";
import type { Tracer } from "./tracer.js";

interface Parts {
  id: number;
  platform: Platform;
  core: Core;
  status: Status;
  calls: Calls;
  files: Files;
  modules: Modules;
  interpreter: Pick<Interpreter, "execute">;
  follower: Follower;
  tracer: Tracer;
  meter: Metering | null;
  auditors: Auditing | null;
}

export interface TaskOptions extends FetchOptions {
  /**
   * Whether the task may wait for other tasks on its thread: it must be able to suspend, and must not have
   * been started by a constructor.
   */
  canYield?: boolean;
}

/** How long a page's main thread spins for another thread's load before it gives up. */
const LONGEST_SPIN = 1000;

const codeOf = (code: DlErrorCode): Code => ERROR_CODES.indexOf(code);

export class Tasks {
  constructor(private readonly parts: Parts) {}

  /** Starts a task and runs it to its end. */
  *perform(begin: (core: CoreExports) => number, options: TaskOptions): Steps<number> {
    const { core } = this.parts;
    options.signal?.throwIfAborted();
    const task = core.enter((exports) => core.check(begin(exports)));
    return yield* this.run(task, options);
  }

  run(task: number, options: TaskOptions): Steps<number> {
    const canYield = options.canYield ?? (options.canWait && this.parts.calls.canYield);
    if (options.canWait) this.parts.calls.expectLoad();
    const steps = new Task(this.parts, task, { ...options, canYield }).run();
    return this.parts.meter?.across(steps) ?? steps;
  }

  runExitHandlers(quick = false): void {
    finish(this.perform((core) => core.beginExit(this.parts.id, quick), { canWait: false }));
  }
}

class Task {
  readonly #loadables = new Map<number, Loadable>();
  /** The first thing that went wrong on the host's side, which is what the caller gets. */
  #error: { value: unknown } | null = null;
  /**
   * Files that are still views of the caller's bytes. They are copied before the task waits, since the caller
   * could then change them.
   */
  readonly #borrowed: { file: Uint8Array }[] = [];
  #over = false;
  #wake: (() => void) | null = null;
  #waitingSince = 0;
  /** Stops the fetches that are under way when the task ends without them. */
  #fetches: AbortController | null = null;

  constructor(
    private readonly parts: Parts,
    private readonly id: number,
    private readonly options: TaskOptions,
  ) {}

  *run(): Steps<number> {
    const { parts, options } = this;
    const cancel = () => this.#cancel();
    const wake = () => this.#wake?.();
    options.signal?.addEventListener("abort", cancel);
    parts.status.waiters.add(wake);
    parts.status.peers.setBusy(1);
    try {
      while (true) {
        const [step, detail] = parts.core.enter((core) => this.#advance(core));
        if (step === Step.Done || step === Step.Failed) return this.#end(detail as number | DlError);
        if (step === Step.Fetch) this.#fetch(detail as FileRequest);
        else if (step === Step.Run) yield* this.#execute(detail as Script);
        else if (step === Step.Audit) yield* this.#audit();
        else yield* this.#wait(step);
      }
    } finally {
      parts.status.peers.setBusy(-1);
      parts.files.forget(this.id);
      this.#over = true;
      this.#fetches?.abort();
      parts.status.waiters.delete(wake);
      options.signal?.removeEventListener("abort", cancel);
    }
  }

  /** A step's data is read while the core is still locked, before another thread can replace it. */
  #advance(core: CoreExports): [Step, unknown] {
    const { parts } = this;
    const step = core.advance(this.id, Boolean(this.options.canYield));
    if (step === Step.Fetch) return [step, parts.core.read(FileRequest, core.takeRequest(this.id))];
    if (step === Step.Run) return [step, new Script(parts.core, parts.id)];
    if (step !== Step.Done && step !== Step.Failed) return [step, null];
    const result = core.endTask(this.id);
    return [step, step === Step.Done ? result : parts.core.failure()];
  }

  #end(outcome: number | DlError): number {
    this.parts.follower.refresh();
    this.parts.tracer.flush();
    if (this.#error) throw this.#error.value;
    if (outcome instanceof DlError) throw outcome;
    this.parts.files.trust(this.id);
    return outcome;
  }

  /** Records a failure. The task keeps running, so that the core can undo what it has done. */
  #abort(value: unknown): void {
    if (this.#over) return;
    this.#error ??= { value };
    const code = value instanceof DlError ? codeOf(value.code) : Code.InitFailed;
    this.parts.core.enter((core) => core.abortTask(this.id, code));
    this.#wake?.();
  }

  /** Only a waiting task is cancelled, because a load cannot be undone while its guest code is running. */
  #cancel(): void {
    if (this.#wake) this.#abort(this.options.signal?.reason);
  }

  *#wait(step: Step): Steps<void> {
    const { parts, options } = this;
    parts.tracer.flush();
    // A callback that this task has run may have ended the process, and then nothing would wake it.
    parts.status.check();
    if (options.signal?.aborted) this.#abort(options.signal.reason);
    else if (options.canWait) {
      for (const each of this.#borrowed.splice(0)) each.file = each.file.slice();
      yield new Promise<void>((resolve) => {
        this.#wake = resolve;
        if (step !== Step.Await) delay(1).then(resolve);
      });
      this.#wake = null;
    } else {
      this.#waitingSince ||= performance.now();
      const mayGoOn = parts.platform.canBlock || performance.now() - this.#waitingSince < LONGEST_SPIN;
      if (step === Step.WaitForThread && mayGoOn) parts.status.peers.pause();
      else
        this.#abort(
          new DlError("WOULD_BLOCK", "another load of the same object is under way: await dlopen() instead"),
        );
    }
    parts.status.check();
  }

  *#execute(script: Script): Steps<void> {
    const error = this.#error?.value;
    // Once the process is exiting or dead, scripts only do their bookkeeping, and call no guest code.
    const silent = error instanceof ExitError || error instanceof FatalError;
    try {
      yield* this.parts.interpreter.execute({
        script,
        canWait: this.options.canWait,
        loadables: this.#loadables,
        silent,
      });
    } catch (thrown) {
      if (thrown instanceof ExitError) this.#error = null;
      this.#abort(thrown);
    }
  }

  *#audit(): Steps<void> {
    try {
      yield* (this.parts.auditors as Auditing).hear(this.id, this.options);
    } catch (thrown) {
      this.#abort(thrown);
    }
  }

  #fetch(request: FileRequest): void {
    const { parts, options } = this;
    if (options.canWait && parts.platform.networked) this.#fetches ??= new AbortController();
    const fetch = () =>
      (parts.auditors ?? parts.files).fetch(this.id, request, { ...options, signal: this.#fetches?.signal });
    const done = attempt(
      () => then(fetch(), (file) => (file ? this.#found(request, file) : undefined)),
      (error) => (error instanceof Miss ? this.#missed(request, error) : this.#abort(error)),
    );
    if (done instanceof Promise) done.finally(() => this.#wake?.()).catch(() => {});
  }

  #missed(request: FileRequest, { code, reason, final }: Miss): void {
    const { core } = this.parts;
    if (this.#over) return;
    core.enter((exports) => exports.missed(this.id, request.id, codeOf(code), core.string(reason), final));
  }

  #found(request: FileRequest, found: Candidate): Maybe<void> {
    const { core, modules } = this.parts;
    const { path, realPath, guestPath = null, bytes: file } = found;
    if (this.#over) return;
    const ahead = found.module && this.parts.meter?.ahead(found.module);
    const module = ahead ? undefined : found.module;
    const [object, rewritten] = modules.holding(file, () =>
      core.enter((exports) => {
        const id = exports.found(
          this.id,
          request.id,
          core.string(path),
          core.string(realPath),
          core.string(guestPath),
          file.length,
          !!module,
        );
        return [id, id && !module ? modules.rewrite(core, this.id, id, found) : null] as const;
      }),
    );
    if (!object) return;
    const { canWait, signal } = this.options;
    const bytes = rewritten?.bytes;
    const loadable = { file, original: found.original, precompiled: !bytes };
    if (bytes && bytes.length < file.length && this.parts.files.inMemory(path)) this.#borrowed.push(loadable);
    const compile = () =>
      rewritten ? modules.compile(path, file, rewritten, canWait, ahead) : (module as WebAssembly.Module);
    // A task can be cancelled only while it waits. So with an `AbortSignal`, the load of a large file always does.
    const pause = canWait && signal && file.length >= WORTH_A_THREAD ? Promise.resolve() : null;
    const awaited = this.#fetchCxxNames(object) ?? pause;
    return attempt(
      () =>
        then(
          awaited ? Promise.all([compile(), awaited]).then(([compiled]) => compiled) : compile(),
          (compiled) => {
            this.#loadables.set(object, Object.assign(loadable, { module: compiled }));
            this.#compiled(object, null);
          },
        ),
      (error) => this.#compiled(object, error),
    );
  }

  /** `dlsym` cannot wait, so a page fetches the code that reads C++ names while it loads its first C++ object. */
  #fetchCxxNames(object: number): Promise<void> | undefined {
    const { core, platform } = this.parts;
    if (platform.cxxNames() || !core.enter((exports) => exports.hasCxxNames(this.id, object))) return;
    const fetching = platform.fetchCxxNames?.();
    return this.options.canWait ? fetching : undefined;
  }

  #compiled(object: number, error: unknown): void {
    const { core } = this.parts;
    if (this.#over) return;
    const code = error instanceof DlError ? codeOf(error.code) : Code.BadObject;
    core.enter((exports) =>
      exports.compiled(this.id, object, code, core.string(error ? messageOf(error) : null)),
    );
  }
}
