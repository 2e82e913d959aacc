import { EBADF, ENOSYS, ENOTSOCK } from "../fs/errno.js";
import { ExitError } from "../support/errors.js";
import { FUNCTION_NAMES, SUCCESS } from "./abi.js";
import { type Arguments, type Handler, type Handlers, invoke, unsigned } from "./call.js";
import { clockCalls } from "./clocks.js";
import type { WasiConfig } from "./config.js";
import { createRoutes, streamsOf } from "./descriptors.js";
import { createPoll } from "./poll.js";
import { processCalls } from "./process.js";
import { streamCalls } from "./streams.js";

export type WasiFunction = (...args: (number | bigint)[]) => number | Promise<number>;

/** Serves one memory on one thread. Gives the function for a name of `wasi_snapshot_preview1`, if there is one. */
export function createWasi(
  config: WasiConfig,
  memory: WebAssembly.Memory,
): (name: string) => WasiFunction | undefined {
  const { backend } = config;
  const descriptors = createRoutes(
    streamCalls(config, memory),
    backend,
    backend?.streams ?? streamsOf(memory),
  );

  // These calls never go to a backend, which could block, signal or end the host rather than the guest.
  const reserved: Handlers = {
    poll_oneoff: createPoll(config, memory, descriptors),
    proc_exit(status: number) {
      throw new ExitError(status | 0);
    },
    proc_raise: () => ENOSYS,
    sched_yield: () => SUCCESS,
  };
  const builtIn: Handlers = {
    ...processCalls(memory, config),
    ...clockCalls(memory),
    fd_close: descriptors.close,
    fd_renumber: descriptors.renumber,
  };

  function route(name: string): Handler {
    if (name.startsWith("path_") || (backend && !backend.streams))
      return (...args: Arguments) => backend?.call(name, args) ?? EBADF;
    if (name.startsWith("sock_")) return (fd: number) => (descriptors.isOpen(fd) ? ENOTSOCK : EBADF);
    return builtIn[name] ?? ((fd: number, ...rest: Arguments) => descriptors.call(name, fd, ...rest));
  }

  return (name) => {
    if (!FUNCTION_NAMES.includes(name)) return undefined;
    const handler = reserved[name] ?? route(name);
    return (...args) => invoke(handler, unsigned(args));
  };
}
