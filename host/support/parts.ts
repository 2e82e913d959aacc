import { DlError, messageOf } from "../errors.js";

/** Waits for code that is loaded only when it is needed. A service worker may load none that way. */
export function part<T>(feature: string, code: Promise<T>): Promise<T> {
  return code.catch((cause) => {
    throw new DlError("UNSUPPORTED", `cannot import the code for ${feature}: ${messageOf(cause)}`, { cause });
  });
}
