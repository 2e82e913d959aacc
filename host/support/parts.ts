import { DlError, messageOf } from "./errors.js";

/** Waits for a dynamic import, and names the feature if it fails, as it always does in a service worker. */
export function part<T>(feature: string, code: Promise<T>): Promise<T> {
  return code.catch((cause) => {
    throw new DlError("UNSUPPORTED", `cannot import the code for ${feature}: ${messageOf(cause)}`, { cause });
  });
}
