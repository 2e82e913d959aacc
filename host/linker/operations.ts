// All that a caller can ask of one thread with plain data. A linker calls this table directly, and the host of a
// thread or a sandbox calls it through a channel. Handles are numbers here.

import { RTLD_DI_SETSIGNAL } from "../../abi/constants.js";
import { HOST_CALLER } from "../../abi/protocol.js";
import type { DeferredInfo, PlainAnswer } from "../api/dlinfo.js";
import type { LoadOptions } from "../api/options.js";
import type { CoreExports } from "../core/protocol.js";
import * as answers from "../core/protocol.js";
import type { FileCall } from "../fs/host-calls.js";
import { runProgram } from "../runtime/run.js";
import type { Tasks } from "../runtime/task.js";
import type { Thread } from "../runtime/thread.js";
import { badArgument, expect, expectInteger, expectText } from "../support/checks.js";
import { type Maybe, type Steps, settle, then } from "../support/steps.js";
import type { OwnFiles } from "../wasi/config.js";
import { backtraceOf } from "./backtrace.js";
import { guard, orNull, recording } from "./guard.js";
import { METHOD_NAMES, Methods, type MethodTable } from "./methods.js";
import { startUp } from "./start.js";
import type { Started } from "./threads.js";

export type Operations = ReturnType<typeof operationsOf>;
export type LoadOperations = ReturnType<typeof loadsOf>;

/** These work on a dead process too, so that its host can find out what happened. */
const AFTER_DEATH = ["dlerror", "backtrace", "readString", "readBytes", "writeBytes", "readFile", "isOpen"];

/** Wraps each method of a table in `guard`. `names` lists them if they are not the table's own properties. */
export function guardAll<T extends object>(thread: Thread, table: T, names = Object.keys(table)): T {
  const guarded = names.map((name) => {
    const around = AFTER_DEATH.includes(name) ? recording : guard;
    const method = Reflect.get(table, name) as (...args: unknown[]) => unknown;
    return [name, (...args: unknown[]) => around(thread, () => method.apply(table, args))];
  });
  return Object.fromEntries(guarded);
}

/** `canWait` is true on a worker, whose caller gets a promise in any case. */
export function operationsOf({ thread, team }: Started, canWait: boolean) {
  const { id, core, status, lookups } = thread;
  const isOpen = (handle: number) => !status.fatal && core.enter((exports) => exports.isOpen(handle)) !== 0;
  /** A block that is never freed is checked when an object is closed, and when the program ends. */
  const withHeapChecked = <T>(result: T): T => {
    thread.provided().heapCheck?.verify();
    return result;
  };
  const own = {
    isOpen,
    fileSizeLimit: () => thread.settings.limits.fileSize,
    /** Gives whether the handle is still open. */
    close: (handle: number): Maybe<boolean> =>
      then(
        perform(thread, (exports) => exports.beginClose(id, handle), { canWait }),
        () => withHeapChecked(isOpen(handle)),
      ),
    address: (handle: number, name: string): Maybe<number | null> =>
      then(lookups.address(HOST_CALLER, handle, expectText(name, "a symbol's name"), canWait), (found) =>
        orNull(thread, found),
      ),
    info: (handle: number, request: number, argument: unknown) => info(thread, handle, request, argument),
    backtrace: (stack: string) => backtraceOf(thread, stack),
    run: () => (team?.run() ?? runProgram(thread)).then(withHeapChecked),
  };
  return {
    ...guardAll<MethodTable>(thread, new Methods(thread, team), METHOD_NAMES),
    ...guardAll(thread, own),
    fileCall: (call: FileCall) => ownFiles(thread).answer(call),
  };
}

/** What `fs` works on. It outlives the process. */
export function ownFiles({ services }: Thread): OwnFiles {
  const own = services.backend?.own;
  if (!own) throw badArgument("the guest has no files: give the option `fs` or `mounts`");
  return own;
}

/** The operations that can be cancelled and that report progress. Each takes its `LoadOptions` first. */
export function loadsOf(thread: Thread) {
  const { id, core, files } = thread;
  return guardAll(thread, {
    startUp: (options: LoadOptions) => startUp(thread, options),

    /** `options` is null for a caller that cannot wait. */
    open(options: LoadOptions | null, lmid: number, name: string | null, mode: number): Maybe<number> {
      const isList = expectInteger(lmid, "the link-map id") >= 0 && lmid < 2 ** 31;
      expect(isList, "the link-map id", "that of a list");
      expectInteger(mode, "the mode");
      const path = name && files.admit(name);
      const begin = (exports: CoreExports) =>
        exports.beginOpen(id, HOST_CALLER, true, lmid, core.string(path), mode);
      const canWait = options !== null;
      return perform(thread, begin, { ...options, canWait, canYield: canWait });
    },

    async prefetch(options: LoadOptions, target: string | number): Promise<void> {
      const [handle, name] = typeof target === "string" ? [0, files.admit(target)] : [target, null];
      const begin = (exports: CoreExports) => exports.beginPrefetch(id, handle, core.string(name));
      await perform(thread, begin, { ...options, canWait: true, prefetch: true });
    },

    async reload(options: LoadOptions, handle: number): Promise<void> {
      const begin = (exports: CoreExports) => exports.beginReload(id, handle);
      await perform(thread, begin, { ...options, canWait: true, canYield: true, fresh: true });
    },
  });
}

/** Runs a task of the core. Its constructors and destructors may print, so a flush follows. */
function perform({ tasks, flusher }: Thread, ...task: Parameters<Tasks["perform"]>): Maybe<number> {
  function* steps(): Steps<number> {
    try {
      return yield* tasks.perform(...task);
    } finally {
      flusher.schedule();
    }
  }
  return settle(steps());
}

function info(thread: Thread, handle: number, request: number, argument: unknown): PlainAnswer {
  const { core, id } = thread;
  expectInteger(request, "the request");
  const signal = request === RTLD_DI_SETSIGNAL ? expectInteger(argument, "the signal") : 0;
  const { refname, depname } = Object(argument) as Partial<DeferredInfo>;
  const [from, to] = [refname, depname].map((name) =>
    typeof name === "string" ? expectText(name, "a name") : null,
  );
  const answer = core.enter((exports) =>
    core.read(
      answers.Info,
      exports.hostInfo(id, handle, request, signal, core.string(from), core.string(to)),
    ),
  );
  // The core may just have assigned a table slot to the entry point, for the auxiliary vector.
  if (!thread.settings.threads) thread.follower.refresh();
  return answerIn(answer);
}

function answerIn({ arguments: given, ...others }: answers.Info): PlainAnswer {
  if (!given) return Object.values(others).find((each) => each !== null);
  const auxv = given.auxv.map(({ type, value, text }) => ({ type, value: text ?? value }));
  return { argc: given.argv.length, ...given, auxv };
}
