import { ExitError } from "../support/errors.js";
import { ERRNO_BADF, ERRNO_NOSYS, ERRNO_NOTSOCK, ERRNO_SUCCESS, FUNCTION_NAMES } from "./abi.js";
import { type Arguments, type Handler, type Handlers, invoke } from "./call.js";
import { clockCalls } from "./clocks.js";
import type { WasiConfig } from "./config.js";
import { createDescriptors, numberingOf } from "./descriptors.js";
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
  const descriptors = createDescriptors(streamCalls(config, memory), backend, numberingOf(memory));

  // These calls never go to a backend, which could block, signal or end the host rather than the guest.
  const reserved: Handlers = {
    poll_oneoff: createPoll(config, memory, descriptors),
    proc_exit(status: number) {
      throw new ExitError(status | 0);
    },
    proc_raise: () => ERRNO_NOSYS,
    sched_yield: () => ERRNO_SUCCESS,
  };
  const builtIn: Handlers = {
    ...processCalls(memory, config),
    ...clockCalls(memory),
    fd_close: descriptors.close,
    fd_renumber: descriptors.renumber,
  };

  function route(name: string): Handler {
    if (backend?.complete) return (...args: Arguments) => backend.call(name, args);
    if (name.startsWith("path_")) return (...args: Arguments) => descriptors.callOnPath(name, args);
    if (name.startsWith("sock_"))
      return (fd: number) => (descriptors.isOpen(fd) ? ERRNO_NOTSOCK : ERRNO_BADF);
    return builtIn[name] ?? ((fd: number, ...rest: Arguments) => descriptors.call(name, fd, ...rest));
  }

  return (name) => {
    if (!FUNCTION_NAMES.includes(name)) return undefined;
    const handler = reserved[name] ?? route(name);
    return (...args) => invoke(handler, args);
  };
}
