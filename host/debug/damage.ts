import { DlError } from "../support/errors.js";

/** Gives null if `read` meets corrupt debug data, so that the intact parts can still be used. */
export function orNull<T>(read: () => T): T | null {
  try {
    return read();
  } catch (error) {
    if (error instanceof RangeError || error instanceof DlError) return null;
    throw error;
  }
}
