// Exit, signals, the console, and the odd things that libc asks of its host.

import { SIGKILL } from "../../../abi/constants.js";
import { EINVAL, ENOSYS, EPERM } from "../../fs/errno.js";
import { printLine } from "../../runtime/output.js";
import type { Thread } from "../../runtime/thread.js";
import { ExitError, messageOf } from "../../support/errors.js";
import { wait } from "./files/waiting.js";
import type { Calls, Guest } from "./guest/guest.js";
import type { Program } from "./guest/program.js";

/** What `getaddrinfo` and `getnameinfo` return for a permanent failure. */
const EAI_FAIL = -4;

export function processCalls(
  thread: Pick<Thread, "process" | "settings" | "services" | "status" | "instances" | "calls" | "tasks">,
  guest: Guest,
  program: Program,
): Calls {
  const { calls, instances, settings, tasks } = thread;

  function exit(status: number): never {
    tasks.runExitHandlers();
    throw new ExitError(status);
  }

  const printer = (fd: 1 | 2) => (text: number) => printLine(thread, fd, guest.string(text));
  const printers = (fd: 1 | 2, names: string) => names.split(" ").map((name) => [`i> ${name}`, printer(fd)]);
  const root = () => 0;

  return {
    "i> exit": exit,
    "i> emscripten_force_exit": exit,
    // `main` has ended, but the program stays loaded for the host to call.
    "> emscripten_exit_with_live_runtime"() {
      throw new ExitError(0);
    },
    "> _emscripten_runtime_keepalive_clear"() {},
    "ii> __call_sighandler": (handler: number, signal: number) =>
      calls.relay(instances.functionAt(handler), [signal]),
    "id>i _setitimer_js": timers(thread, program),
    "i> emscripten_sleep": (milliseconds: number) => wait(guest, milliseconds >>> 0),
    ">i emscripten_has_asyncify": () => 0,
    ">i _emscripten_get_now_is_monotonic": () => 1,
    ">d emscripten_get_now_res": () => 1000,
    ">f emscripten_random": Math.random,
    "ii>i getentropy": (buffer: number, size: number) => guest.wasi("random_get", buffer, size),
    "ii> _emscripten_get_progname": (buffer: number, size: number) =>
      guest.storeString(buffer, size, settings.args[0] ?? ""),
    ...Object.fromEntries([
      ...printers(1, "emscripten_out _emscripten_out emscripten_console_log"),
      ...printers(2, "emscripten_err _emscripten_err emscripten_console_warn emscripten_console_error"),
    ]),
    ">i __syscall_getuid32": root,
    ">i __syscall_geteuid32": root,
    ">i __syscall_getgid32": root,
    ">i __syscall_getegid32": root,
    // A null command asks whether there is a shell.
    "i>i _emscripten_system": (command: number) => command && -ENOSYS,
    "i>i system": (command: number) => command && program.fail(ENOSYS),
    "ii>i __map_file": () => program.fail(EPERM),
    "iiii>i getaddrinfo": () => EAI_FAIL,
    "iiiiiii>i getnameinfo": () => EAI_FAIL,
  };
}

/** A timer raises its signal once the guest has returned to the host. It keeps no process alive. */
function timers({ calls, status }: Pick<Thread, "status" | "calls">, program: Program) {
  const running = new Map<number, ReturnType<typeof setTimeout>>();
  function expire(which: number): void {
    try {
      if (!status.fatal) calls.call(() => program.call("_emscripten_timeout", which, performance.now()), []);
    } catch (cause) {
      // No caller is waiting for this error, so end the process. The next call then reports it.
      status.kill(SIGKILL, `the signal of a timer ended the guest: ${messageOf(cause)}`, { cause });
    }
  }
  return (which: number, milliseconds: number) => {
    clearTimeout(running.get(which));
    if (which >>> 0 > 2) return -EINVAL;
    if (!milliseconds) return 0;
    const timer = setTimeout(expire, Math.min(milliseconds, 2 ** 31 - 1), which);
    timer.unref?.();
    running.set(which, timer);
    return 0;
  };
}
