// Enforces `limits.output` on the combined output of all threads.

import type { Settings } from "../api/settings.js";
import { DlError } from "../support/errors.js";
import type { Services } from "./services.js";
import type { Thread } from "./thread.js";

export function newCount({ threads }: Settings): BigInt64Array {
  return new BigInt64Array(new (threads ? SharedArrayBuffer : ArrayBuffer)(8));
}

export function tooMuchOutput({ limits }: Settings): DlError {
  return new DlError("LIMIT", `the guest wrote more than ${limits.output} bytes: raise limits.output`);
}

/**
 * The write that passes the limit is delivered as far as it fits, and then throws. Returning an errno instead
 * would leave the guest running.
 */
export function limitedWrite({ process, services }: Pick<Thread, "process" | "services">): Services["write"] {
  const { settings, written } = process;
  if (settings.limits.output === Infinity) return services.write;
  return (fd, bytes) => {
    const room = settings.limits.output - Number(Atomics.add(written, 0, BigInt(bytes.length)));
    if (bytes.length <= room) return services.write(fd, bytes);
    if (room > 0) services.write(fd, bytes.slice(0, room));
    throw tooMuchOutput(settings);
  };
}

/** For what a guest prints other than through WASI, which counts all the same. */
export function printLine(thread: Pick<Thread, "process" | "services">, fd: 1 | 2, line: string): void {
  limitedWrite(thread)(fd, new TextEncoder().encode(`${line}\n`));
}
