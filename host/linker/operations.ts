// What a TypeScript caller can ask of one thread. Handles are numbers here, as they are between workers.

import { RTLD_DI_SETSIGNAL } from "../../abi/constants.js";
import { HOST_CALLER } from "../../abi/protocol.js";
import type { AddressInfo, DeferredInfo, PlainAnswer } from "../api/dlinfo.js";
import type { LoadOptions, ObjectFile } from "../api/options.js";
import type { CoreExports } from "../core/protocol.js";
import * as answers from "../core/protocol.js";
import { bindAll, bindOne } from "../ffi/bind.js";
import type { Signature, Signatures } from "../ffi/types.js";
import type { WasmFunction } from "../runtime/instance.js";
import { runProgram } from "../runtime/run.js";
import type { Thread } from "../runtime/thread.js";
import { expect, expectInteger, expectText } from "../support/checks.js";
import { DlError } from "../support/errors.js";
import { attempt, type Maybe, settle, then } from "../support/steps.js";
import type { Usage } from "./interface.js";
import type { Started, Threads } from "./threads.js";

export class Operations {
  readonly #team: Threads | null;
  readonly thread: Thread;

  constructor({ thread, team }: Started) {
    this.thread = thread;
    this.#team = team;
  }

  /** Throws if the process is dead. If `work` fails, the error is recorded for `dlerror` and also thrown. */
  guard<T>(work: () => T): T {
    const record = (error: unknown): never => {
      if (error instanceof DlError) this.thread.status.error = error.message;
      throw error;
    };
    this.thread.status.check();
    return attempt(work, record) as T;
  }

  #orNull<T>(result: T | DlError): T | null {
    if (!(result instanceof DlError)) return result;
    if (result.code === "MISMATCH") throw result;
    this.thread.status.error = result.message;
    return null;
  }

  /** `options` is null for a caller that cannot wait. */
  open(lmid: number, name: string | null, mode: number, options: LoadOptions | null): Maybe<number> {
    const { thread } = this;
    expect(
      expectInteger(lmid, "the link-map id") >= 0 && lmid < 2 ** 31,
      "the link-map id",
      "that of a list",
    );
    expectInteger(mode, "the mode");
    const path = name && thread.files.admit(name);
    const begin = (core: CoreExports) =>
      core.beginOpen(thread.id, HOST_CALLER, true, lmid, thread.core.string(path), mode);
    const canWait = options !== null;
    return settle(
      thread.tasks.perform(begin, {
        signal: options?.signal,
        onProgress: options?.onProgress,
        canWait,
        canYield: canWait,
      }),
    );
  }

  async prefetch(target: string | number, { signal, onProgress }: LoadOptions): Promise<void> {
    const { thread } = this;
    const [handle, name] = typeof target === "string" ? [0, thread.files.admit(target)] : [target, null];
    const begin = (core: CoreExports) => core.beginPrefetch(thread.id, handle, thread.core.string(name));
    await settle(thread.tasks.perform(begin, { signal, onProgress, canWait: true, prefetch: true }));
  }

  async reload(handle: number, { signal, onProgress }: LoadOptions): Promise<void> {
    const { id, tasks } = this.thread;
    const begin = (core: CoreExports) => core.beginReload(id, handle);
    await settle(tasks.perform(begin, { signal, onProgress, canWait: true, canYield: true, fresh: true }));
  }

  close(handle: number, canWait: boolean): Maybe<unknown> {
    const { thread } = this;
    return settle(thread.tasks.perform((core) => core.beginClose(thread.id, handle), { canWait }));
  }

  isOpen(handle: number): boolean {
    return !this.thread.status.fatal && this.thread.core.enter((core) => core.isOpen(handle)) !== 0;
  }

  address(handle: number, name: string, canWait: boolean): Maybe<number | null> {
    const steps = this.thread.lookups.address(
      HOST_CALLER,
      handle,
      expectText(name, "a symbol's name"),
      canWait,
    );
    return then(settle(steps), (result) => this.#orNull(result));
  }

  function(handle: number, name: string, signature: Signature, canWait: boolean): Maybe<WasmFunction | null> {
    return then(settle(bindOne(this.thread, handle, name, signature, canWait)), (result) =>
      this.#orNull(result),
    );
  }

  bind(handle: number, signatures: Signatures, canWait: boolean): Maybe<Record<string, WasmFunction | null>> {
    expect(typeof signatures === "object" && signatures, "bind's second argument", "an object of signatures");
    return settle(bindAll(this.thread, handle, signatures, canWait));
  }

  info(handle: number, request: number, argument: unknown): PlainAnswer {
    const { core, id } = this.thread;
    expectInteger(request, "the request");
    const signal = request === RTLD_DI_SETSIGNAL ? expectInteger(argument, "the signal") : 0;
    const { refname, depname } = Object(argument) as Partial<DeferredInfo>;
    const [from, to] = [refname, depname].map((name) =>
      typeof name === "string" ? expectText(name, "a name") : null,
    );
    const info = core.enter((exports) =>
      core.read(
        answers.Info,
        exports.hostInfo(id, handle, request, signal, core.string(from), core.string(to)),
      ),
    );
    // The core may just have assigned a table slot to the entry point, for the auxiliary vector.
    if (!this.thread.settings.threads) this.thread.follower.refresh();
    return answerIn(info);
  }

  describe(address: number): AddressInfo | null {
    const { core } = this.thread;
    expectInteger(address, "the address");
    const describe = (exports: CoreExports) => {
      const found = exports.hostAddress(address);
      return found ? core.read(answers.AddressInfo, found) : core.failure();
    };
    return this.#orNull(core.enter(describe));
  }

  takeError(): string | null {
    const { error } = this.thread.status;
    this.thread.status.error = null;
    return error;
  }

  usage(): Usage {
    const { core } = this.thread;
    this.thread.follower.catchUp();
    return core.enter((exports) => core.read(answers.Usage, exports.usage()));
  }

  setFile(path: unknown, file: ObjectFile | null): void {
    const location = this.thread.files.set(path, file);
    this.#team?.shareFile(location, file);
  }

  readFile(path: string): Uint8Array | null {
    return this.thread.services.backend?.readFile?.(expectText(path, "the path")) ?? null;
  }

  run(): Promise<number> {
    return this.#team?.run() ?? runProgram(this.thread);
  }
}

function answerIn({ arguments: given, ...others }: answers.Info): PlainAnswer {
  if (!given) return Object.values(others).find((each) => each !== null);
  const auxv = given.auxv.map(({ type, value, text }) => ({ type, value: text ?? value }));
  return { argc: given.argv.length, ...given, auxv };
}
