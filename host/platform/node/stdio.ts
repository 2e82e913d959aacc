// The descriptors are used directly: a guest does not return to the event loop, so a stream would
// hold its output back, and on a worker would not deliver it at all.

import { readSync, writeSync } from "node:fs";
import { ExitError } from "../../errors.js";

/** What a shell reports for a process that SIGPIPE has ended. */
const BROKEN_PIPE_STATUS = 141;

/** Waits out a descriptor that someone has made non-blocking. */
function blocking(transfer: () => number): number {
  while (true) {
    try {
      return transfer();
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code === "EPIPE") throw new ExitError(BROKEN_PIPE_STATUS);
      if (code !== "EAGAIN") return -1;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
    }
  }
}

export function readInput(size: number): Uint8Array {
  const bytes = new Uint8Array(size);
  return bytes.subarray(
    0,
    Math.max(
      blocking(() => readSync(0, bytes)),
      0,
    ),
  );
}

export function output(fd: 1 | 2): (bytes: Uint8Array) => void {
  return (bytes) => {
    for (let done = 0, count = 0; done < bytes.length && count >= 0; done += count) {
      count = blocking(() => writeSync(fd, bytes, done));
    }
  };
}
