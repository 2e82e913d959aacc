// The dl* functions of C guests. A failure sets dlerror and gives the function's failure value.

import { MAIN_THREAD } from "../../abi/protocol.js";
import type { CoreExports } from "../core/exports.js";
import { DlError } from "../errors.js";
import { findAddress } from "../runtime/lookup.js";
import { perform } from "../runtime/task.js";
import type { Thread } from "../runtime/thread.js";
import { badArgument } from "../support/checks.js";
import { attempt, finish, type Maybe, settle, then } from "../support/steps.js";
import type { GuestFunctions } from "./registry.js";

/** The size of `struct dl_phdr_info`. */
const OBJECT_INFO_SIZE = 40;
/** Stands for the caller's own list. */
const OWN_LIST = -1;

function reporting(thread: Thread, failed: number, work: () => Maybe<number | DlError>): Maybe<number> {
  const report = (error: unknown): number => {
    if (!(error instanceof DlError)) throw error;
    thread.error = thread.guestError = error.message;
    return failed;
  };
  return attempt(
    () => then(work(), (result) => (result instanceof DlError ? report(result) : result)),
    report,
  );
}

function nameAt(thread: Thread, address: number, caller: string): string {
  const name = address ? thread.space.cString(address) : null;
  if (name === null) throw badArgument(`${caller}: the name is null or leads outside memory`);
  return name;
}

/** Those that may have to fetch a file. */
export function waitingDlFunctions(
  thread: Thread,
  caller: number,
): Partial<Record<string, (canWait: boolean, ...args: number[]) => Maybe<number>>> {
  const open = (canWait: boolean, lmid: number, address: number, mode: number) =>
    reporting(thread, 0, () => {
      const name = address ? nameAt(thread, address, "dlopen") : null;
      const begin = (core: CoreExports) =>
        core.beginOpen(thread.id, caller, false, lmid, thread.core.string(name), mode);
      return settle(perform(thread, begin, { canWait }));
    });
  return {
    dlopen: (canWait, name, mode) => open(canWait, OWN_LIST, name, mode),
    // No list has a negative id, and this one must not be taken for the caller's.
    dlmopen: (canWait, lmid, name, mode) => open(canWait, lmid < 0 ? 2 ** 31 - 1 : lmid, name, mode),
    dlsym: (canWait, handle, name) =>
      reporting(thread, 0, () =>
        settle(findAddress(thread, caller, handle, nameAt(thread, name, "dlsym"), canWait)),
      ),
  };
}

export function dlFunctions(thread: Thread, caller: number): GuestFunctions {
  const { core } = thread;
  const ask = (succeeded: number, failed: number, question: (core: CoreExports) => number) =>
    reporting(thread, failed, () =>
      core.enter((exports) => (question(exports) ? succeeded : core.failure())),
    );
  const atExit = (slot: number, argument = 0, dsoHandle = 0) =>
    core.enter((exports) => exports.atExit(caller, slot, argument, dsoHandle)) ? 0 : -1;
  return {
    dlclose: (handle) =>
      reporting(thread, -1, () =>
        finish(perform(thread, (exports) => exports.beginClose(thread.id, handle), { canWait: false })),
      ),
    dlerror() {
      // The host's failures name the host's paths, so a confined guest sees only its own.
      const error = thread.settings.allow ? thread.guestError : thread.error;
      if (thread.error === error) thread.error = null;
      thread.guestError = null;
      return error === null
        ? 0
        : core.enter((exports) => exports.publishError(thread.id, core.string(error)));
    },
    dlinfo: (handle, request, pointer) =>
      ask(0, -1, (exports) => exports.guestInfo(thread.id, caller, handle, request, pointer)),
    dladdr: (address, info) => ask(1, 0, (exports) => exports.guestAddress(address, info, 0, 0)),
    dladdr1: (address, info, extra, flags) =>
      ask(1, 0, (exports) => exports.guestAddress(address, info, extra, flags)),
    dl_iterate_phdr: (callback, data) => reporting(thread, -1, () => iterateObjects(thread, callback, data)),
    atexit: atExit,
    __cxa_atexit: atExit,
    // Another thread's block may be gone by the time that the handler would run.
    __cxa_thread_atexit: (...args) => (thread.id === MAIN_THREAD ? atExit(args[0], args[1], args[2]) : 0),
  };
}

function iterateObjects(thread: Thread, callback: number, data: number): number {
  const { core, table } = thread;
  const visit = callback >>> 0 < table.length ? table.get(callback) : null;
  if (!visit) throw badArgument("dl_iterate_phdr: the callback is not a function");
  const unloads = () => core.enter((exports) => exports.unloadsBy(thread.id));
  const before = unloads();
  const info = thread.allocate(OBJECT_INFO_SIZE);
  try {
    for (const id of core.enter((exports) => core.json<number[]>(exports.objectIds()))) {
      // Adding 1 turns the core's -1 into the zero that means failure.
      if (core.enter((exports) => core.check(exports.objectInfo(thread.id, id, info) + 1)) === 1) continue;
      const result = thread.calls.call(visit, [info, OBJECT_INFO_SIZE, data]);
      if (result) return Number(result);
      if (unloads() !== before) throw badArgument("dl_iterate_phdr: the callback unloaded an object");
    }
    return 0;
  } finally {
    thread.release(info);
  }
}
