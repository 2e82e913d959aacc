// The descriptors are used directly: a guest does not return to the event loop, so a stream would
// hold its output back, and on a worker would not deliver it at all.

import { fstatSync, readSync, writeSync } from "node:fs";
import { ExitError } from "../../support/errors.js";
import type { Input } from "../platform.js";

/** What a shell reports for a process that SIGPIPE has ended. */
export const BROKEN_PIPE_STATUS = 141;
const READ_AHEAD = 65536;

let blocks = true;

/** Gives the name of the error if the transfer fails. */
function attempt<T>(transfer: () => T): T | string {
  try {
    return transfer();
  } catch (error) {
    const { code = "EIO" } = error as NodeJS.ErrnoException;
    if (code === "EPIPE") throw new ExitError(BROKEN_PIPE_STATUS);
    return code;
  }
}

/** Retries on EAGAIN, in case the descriptor has been made non-blocking. */
function blocking<T>(transfer: () => T | string): T | string {
  while (true) {
    const result = transfer();
    if (result !== "EAGAIN") return result;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
  }
}

function readOnce(size: number): Uint8Array | string {
  const bytes = new Uint8Array(size);
  const count = attempt(() => readSync(0, bytes));
  // Windows reports the end of a pipe as an error.
  if (count === "EOF") return new Uint8Array();
  return typeof count === "string" ? count : bytes.subarray(0, count);
}

/**
 * Node has no `poll`, but a stream that is opened on a descriptor makes it non-blocking until the process
 * ends. The stream itself never reads. Only a guest that polls, or reads on a worker, pays for loading these modules.
 */
function stopBlocking(): void {
  if (!blocks) return;
  blocks = false;
  attempt(() => {
    const tty = process.getBuiltinModule("node:tty");
    const { Socket } = process.getBuiltinModule("node:net");
    if (tty.isatty(0)) new tty.ReadStream(0, { readable: false }).unref();
    else if (!fstatSync(0).isFile()) new Socket({ fd: 0, readable: false, writable: false }).unref();
  });
}

/** To learn whether there is input, it reads ahead. */
export function standardInput(): Input {
  let ahead: Uint8Array | string | null = null;
  return {
    read(size) {
      // A worker that is inside a read cannot be stopped, and the process could not exit.
      if (process.platform !== "win32" && !process.getBuiltinModule("node:worker_threads").isMainThread)
        stopBlocking();
      const result = ahead ?? blocking(() => readOnce(size));
      ahead = typeof result !== "string" && result.length > size ? result.subarray(size) : null;
      return typeof result === "string" ? result : result.subarray(0, size);
    },
    unread() {
      // Windows cannot tell whether input is ready, so report that it is. The read may then block.
      if (process.platform === "win32") return 1;
      stopBlocking();
      ahead ??= readOnce(READ_AHEAD);
      if (ahead === "EAGAIN") ahead = null;
      // An error also counts as ready: the next read reports it.
      return typeof ahead === "string" ? 0 : (ahead?.length ?? null);
    },
  };
}

export function output(fd: 1 | 2): (bytes: Uint8Array) => string | undefined {
  return (bytes) => {
    for (let done = 0; done < bytes.length; ) {
      const count = blocking(() => attempt(() => writeSync(fd, bytes, done)));
      if (typeof count === "string") return count;
      done += count;
    }
  };
}
