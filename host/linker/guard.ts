// What every public method does about failures: it records them for `dlerror`, and refuses a dead process.

import type { Thread } from "../runtime/thread.js";
import { DlError } from "../support/errors.js";
import { attempt } from "../support/steps.js";

type Parts = Pick<Thread, "status">;

/** Runs `work`. If it fails, the error is recorded for `dlerror` and also thrown. */
export function recording<T>({ status }: Parts, work: () => T): T {
  return attempt(work, (error): never => {
    if (error instanceof DlError) status.error = error.message;
    throw error;
  }) as T;
}

/** Like `recording`, but throws first if the process is dead. */
export function guard<T>(thread: Parts, work: () => T): T {
  thread.status.check();
  return recording(thread, work);
}

/** For a lookup, which gives null and not an error when it finds nothing. */
export function orNull<T>({ status }: Parts, result: T | DlError): T | null {
  if (!(result instanceof DlError)) return result;
  if (result.code === "MISMATCH") throw result;
  status.error = result.message;
  return null;
}
