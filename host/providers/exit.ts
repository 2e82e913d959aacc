// wasi-libc cannot run one object's destructors alone, so the linker keeps the exit handlers itself.

import { EXIT_HOOK, MAIN_THREAD, QUICK_EXIT_HOOK } from "../../abi/protocol.js";
import type { Thread } from "../runtime/thread.js";
import type { Caller, Provider } from "./provider.js";

export function exitHandlers({ id, core }: Pick<Thread, "id" | "core">): Provider {
  const atExit = (caller: Caller, slot: number, argument = 0, dsoHandle = 0) =>
    core.enter((exports) => exports.atExit(caller.id, slot, argument, dsoHandle)) ? 0 : -1;
  return {
    reserved: {
      "i>i atexit": atExit,
      "iii>i __cxa_atexit": atExit,
      "i>i at_quick_exit": (caller, slot) =>
        core.enter((exports) => exports.atQuickExit(caller.id, slot)) - 1,
      [`> ${QUICK_EXIT_HOOK}`]: { wasm: core.exports.quickExitHook },
      [`i> ${EXIT_HOOK}`]: { wasm: core.exports.exitHook },
    },
    fallbacks: {
      // Only the main thread's handlers are kept: another thread's TLS block may be freed before they would
      // run.
      "iii>i __cxa_thread_atexit": (caller, slot, argument, dsoHandle) =>
        id === MAIN_THREAD ? atExit(caller, slot, argument, dsoHandle) : 0,
    },
  };
}
