// The dl* functions of C guests. A failure sets dlerror and gives the function's failure value.

import type { CoreExports } from "../core/protocol.js";
import { i32, listOf } from "../core/shapes.js";
import type { Thread } from "../runtime/thread.js";
import { badArgument } from "../support/checks.js";
import { DlError } from "../support/errors.js";
import { attempt, finish, type Maybe, settle, then } from "../support/steps.js";
import type { Provider } from "./provider.js";

export type DlParts = Pick<
  Thread,
  "id" | "settings" | "status" | "core" | "space" | "instances" | "calls" | "tasks" | "lookups"
>;

/** The size of `struct dl_phdr_info`. */
const OBJECT_INFO_SIZE = 40;
/** Names are limited because the core makes several copies of each. */
const LONGEST_NAME = 1 << 20;
/** The link-map id that means the caller's own list. */
const OWN_LIST = -1;
/** No list has this id. A negative one from a guest must not be taken for `OWN_LIST`. */
const NO_LIST = 2 ** 31 - 1;

export function dl(thread: DlParts): Provider {
  const { id, core, status, space, tasks, lookups, settings } = thread;

  function reporting(failed: number, work: () => Maybe<number | DlError>): Maybe<number> {
    const report = (error: unknown): number => {
      if (!(error instanceof DlError)) throw error;
      status.error = status.guestError = error.message;
      return failed;
    };
    return attempt(
      () => then(work(), (result) => (result instanceof DlError ? report(result) : result)),
      report,
    );
  }

  function nameAt(address: number, caller: string): string {
    const name = address ? space.cString(address) : null;
    if (name === null) throw badArgument(`${caller}: the name is null or leads outside memory`);
    if (name.length > LONGEST_NAME) throw badArgument(`${caller}: the name is longer than 1 MiB`);
    return name;
  }

  const ask = (succeeded: number, failed: number, question: (core: CoreExports) => number) =>
    reporting(failed, () => core.enter((exports) => (question(exports) ? succeeded : core.failure())));

  const open = (caller: number, canWait: boolean, lmid: number, address: number, mode: number) =>
    reporting(0, () => {
      const name = address ? nameAt(address, "dlopen") : null;
      const begin = (exports: CoreExports) =>
        exports.beginOpen(id, caller, false, lmid, core.string(name), mode);
      return settle(tasks.perform(begin, { canWait }));
    });

  function takeError(): number {
    // The host's failures name the host's paths, so a confined guest sees only its own.
    const error = settings.allow ? status.guestError : status.error;
    if (status.error === error) status.error = null;
    status.guestError = null;
    return error === null ? 0 : core.enter((exports) => exports.publishError(id, core.string(error)));
  }

  return {
    reserved: {
      "ii>i dlopen": {
        waits: (caller, canWait, name, mode) => open(caller.id, canWait, OWN_LIST, name, mode),
      },
      "iii>i dlmopen": {
        waits: (caller, canWait, lmid, name, mode) =>
          open(caller.id, canWait, lmid < 0 ? NO_LIST : lmid, name, mode),
      },
      "ii>i dlsym": {
        waits: (caller, canWait, handle, name) =>
          reporting(0, () => lookups.address(caller.id, handle, nameAt(name, "dlsym"), canWait)),
      },
      "i>i dlclose": (_, handle) =>
        reporting(-1, () =>
          finish(tasks.perform((exports) => exports.beginGuestClose(id, handle), { canWait: false })),
        ),
      ">i dlerror": takeError,
      "ii>i dladdr": (_, address, info) => ask(1, 0, (exports) => exports.guestAddress(address, info, 0, 0)),
      "iiii>i dladdr1": (_, address, info, extra, flags) =>
        ask(1, 0, (exports) => exports.guestAddress(address, info, extra, flags)),
      "iii>i dlinfo": (caller, handle, request, pointer) =>
        ask(0, -1, (exports) => exports.guestInfo(id, caller.id, handle, request, pointer)),
      "ii>i dl_iterate_phdr": (_, callback, data) =>
        reporting(-1, () => iterateObjects(thread, callback, data)),
    },
  };
}

function iterateObjects(
  { id: thread, core, calls, instances }: Pick<Thread, "id" | "core" | "instances" | "calls">,
  callback: number,
  data: number,
): number {
  const visit = instances.find(callback);
  if (!visit) throw badArgument("dl_iterate_phdr: the callback is not a function");
  const unloads = () => core.enter((exports) => exports.unloadsBy(thread));
  const before = unloads();
  const info = core.allocate(OBJECT_INFO_SIZE);
  try {
    for (const id of core.enter((exports) => core.read(listOf(i32), exports.objectIds()))) {
      // `objectInfo` returns -1 on failure, and 0 if the object is gone. `check` expects 0 for failure, so
      // add 1.
      if (core.enter((exports) => core.check(exports.objectInfo(thread, id, info) + 1)) === 1) continue;
      const result = calls.relay(visit, [info, OBJECT_INFO_SIZE, data]);
      if (result) return Number(result);
      if (unloads() !== before) throw badArgument("dl_iterate_phdr: the callback unloaded an object");
    }
    return 0;
  } finally {
    core.release(info);
  }
}
