// Drives one of the core's tasks: it does each step that the core asks for, and decides nothing.

import { Code, Step } from "../../abi/protocol.js";
import type { CoreExports } from "../core/exports.js";
import { DlError, type DlErrorCode, ERROR_CODES, ExitError, FatalError, messageOf } from "../errors.js";
import type { Candidate, FetchOptions, FileRequest } from "../files/files.js";
import { Miss } from "../platform/miss.js";
import { attempt, delay, type Maybe, type Steps, then } from "../support/steps.js";
import type { Loadable } from "./modules.js";
import { execute, type Script, takeScript } from "./script.js";
import type { Thread } from "./thread.js";

export interface TaskOptions extends FetchOptions {
  /** No constructor is waiting for it, so it can itself wait for the other tasks of its thread. */
  patient?: boolean;
}

/** How long a page's main thread spins for another thread's load before it gives up. */
const LONGEST_SPIN = 1000;

const codeOf = (code: DlErrorCode): Code => ERROR_CODES.indexOf(code);

/** Starts a task and runs it to its end. */
export function* perform(
  thread: Thread,
  begin: (core: CoreExports) => number,
  options: TaskOptions,
): Steps<number> {
  options.signal?.throwIfAborted();
  return yield* runTask(
    thread,
    thread.core.enter((core) => thread.core.check(begin(core))),
    options,
  );
}

export function runTask(thread: Thread, id: number, options: TaskOptions): Steps<number> {
  const patient = options.patient ?? (options.canWait && thread.calls.patient);
  return new Task(thread, id, { ...options, patient }).run();
}

class Task {
  readonly #loadables = new Map<number, Loadable>();
  /** The first thing that went wrong on the host's side, which is what the caller gets. */
  #error: { value: unknown } | null = null;
  #over = false;
  #wake: (() => void) | null = null;
  #waitingSince = 0;
  /** Stops the fetches that are under way when the task ends without them. */
  #fetches: AbortController | null = null;

  constructor(
    private readonly thread: Thread,
    private readonly id: number,
    private readonly options: TaskOptions,
  ) {}

  *run(): Steps<number> {
    const { thread, options } = this;
    const cancel = () => this.#cancel();
    options.signal?.addEventListener("abort", cancel);
    thread.peers?.setBusy(1);
    try {
      while (true) {
        const [step, detail] = thread.core.enter((core) => this.#advance(core));
        if (step === Step.Done || step === Step.Failed) return this.#end(detail as number | DlError);
        if (step === Step.Fetch) this.#fetch(detail as FileRequest);
        else if (step === Step.Run) yield* this.#execute(detail as Script);
        else yield* this.#wait(step);
      }
    } finally {
      thread.peers?.setBusy(-1);
      thread.files.forget(this.id);
      this.#over = true;
      this.#fetches?.abort();
      options.signal?.removeEventListener("abort", cancel);
    }
  }

  /** What goes with a step is taken in the same visit to the core, before another thread can replace it. */
  #advance(core: CoreExports): [Step, unknown] {
    const { thread } = this;
    const step = core.advance(this.id, Boolean(this.options.patient));
    if (step === Step.Fetch) return [step, thread.core.json(core.takeRequest(this.id))];
    if (step === Step.Run) return [step, takeScript(thread)];
    return [step, step === Step.Failed ? thread.core.failure() : core.taskResult()];
  }

  #end(outcome: number | DlError): number {
    this.thread.refresh();
    this.thread.tracer.flush();
    if (this.#error) throw this.#error.value;
    if (outcome instanceof DlError) throw outcome;
    this.thread.files.trust(this.id);
    return outcome;
  }

  /** The task goes on, to undo what it has done. */
  #abort(value: unknown): void {
    if (this.#over) return;
    this.#error ??= { value };
    const code = value instanceof DlError ? codeOf(value.code) : Code.InitFailed;
    this.thread.core.enter((core) => core.abortTask(this.id, code));
    this.#wake?.();
  }

  /** Guest code that is running cannot be undone under it, so only a task that is waiting is cancelled. */
  #cancel(): void {
    if (this.#wake) this.#abort(this.options.signal?.reason);
  }

  *#wait(step: Step): Steps<void> {
    const { thread, options } = this;
    thread.tracer.flush();
    if (options.signal?.aborted) this.#abort(options.signal.reason);
    else if (options.canWait) {
      yield new Promise<void>((resolve) => {
        this.#wake = resolve;
        if (step !== Step.Await) delay(1).then(resolve);
      });
      this.#wake = null;
    } else {
      this.#waitingSince ||= performance.now();
      const mayGoOn = thread.platform.canBlock || performance.now() - this.#waitingSince < LONGEST_SPIN;
      if (step === Step.WaitForThread && mayGoOn) thread.peers?.pause();
      else
        this.#abort(
          new DlError("WOULD_BLOCK", "another load of the same object is under way: await dlopen() instead"),
        );
    }
    thread.check();
  }

  *#execute(script: Script): Steps<void> {
    const error = this.#error?.value;
    // Once the process is on its way out, what is left is bookkeeping.
    const silent = error instanceof ExitError || error instanceof FatalError;
    try {
      yield* execute(this.thread, script, {
        canWait: this.options.canWait,
        loadables: this.#loadables,
        silent,
      });
    } catch (thrown) {
      if (thrown instanceof ExitError) this.#error = null;
      this.#abort(thrown);
    }
  }

  #fetch(request: FileRequest): void {
    const { thread, options } = this;
    if (options.canWait && thread.platform.networked) this.#fetches ??= new AbortController();
    const fetch = () => thread.files.fetch(this.id, request, { ...options, signal: this.#fetches?.signal });
    const done = attempt(
      () => then(fetch(), (file) => this.#found(request, file)),
      (error) => (error instanceof Miss ? this.#missed(request, error) : this.#abort(error)),
    );
    if (done instanceof Promise) done.finally(() => this.#wake?.()).catch(() => {});
  }

  #missed(request: FileRequest, { code, reason, final }: Miss): void {
    const { core } = this.thread;
    if (this.#over) return;
    core.enter((exports) => exports.missed(this.id, request.id, codeOf(code), core.string(reason), final));
  }

  #found(request: FileRequest, { path, realPath, bytes: file, module }: Candidate): Maybe<void> {
    const { core, modules } = this.thread;
    if (this.#over) return;
    const [object, bytes] = modules.holding(file, () =>
      core.enter((exports) => {
        const id = exports.found(
          this.id,
          request.id,
          core.string(path),
          core.string(realPath),
          file.length,
          !!module,
        );
        return [id, id && !module ? modules.rewrite(core, this.id, id) : null] as const;
      }),
    );
    if (!object) return;
    const compile = () =>
      bytes ? modules.compile(path, bytes, this.options.canWait) : (module as WebAssembly.Module);
    return attempt(
      () =>
        then(compile(), (compiled) => {
          this.#loadables.set(object, { file, module: compiled, precompiled: !bytes });
          this.#compiled(object, null);
        }),
      (error) => this.#compiled(object, error),
    );
  }

  #compiled(object: number, error: unknown): void {
    const { core } = this.thread;
    if (this.#over) return;
    const code = error instanceof DlError ? codeOf(error.code) : Code.BadObject;
    core.enter((exports) =>
      exports.compiled(this.id, object, code, core.string(error ? messageOf(error) : null)),
    );
  }
}
