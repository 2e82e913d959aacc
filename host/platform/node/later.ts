// Writes to the host's own streams without holding its event loop up. `process.stdout` would not do, since Node
// writes to a pipe synchronously there.

import { write } from "node:fs";
import { promisify } from "node:util";
import { ExitError } from "../../support/errors.js";
import { delay } from "../../support/steps.js";
import { BROKEN_PIPE_STATUS } from "./stdio.js";

/** Writes take turns, so that a full pipe holds up one thread of Node's pool and not all of them. */
const queues: Record<1 | 2, Promise<unknown>> = { 1: Promise.resolve(), 2: Promise.resolve() };

export function writeLater(fd: 1 | 2, bytes: Uint8Array): Promise<string | undefined> {
  const result = queues[fd].then(() => writeAll(fd, bytes));
  queues[fd] = result.catch(() => {});
  return result;
}

async function writeAll(fd: 1 | 2, bytes: Uint8Array): Promise<string | undefined> {
  for (let done = 0; done < bytes.length; ) {
    try {
      done += (await promisify(write)(fd, bytes, done)).bytesWritten;
    } catch (error) {
      const { code = "EIO" } = error as NodeJS.ErrnoException;
      if (code === "EPIPE") throw new ExitError(BROKEN_PIPE_STATUS);
      if (code !== "EAGAIN") return code;
      await delay(2);
    }
  }
}
