import type { DlErrorCode } from "../support/errors.js";

/**
 * Why a file could not be read from one candidate path. That is routine, so this is not an `Error` and has no
 * stack trace.
 */
export class Miss {
  constructor(
    readonly code: DlErrorCode,
    readonly reason: string,
    /** The file is there, or may be, so the search must not go on to another. */
    readonly final = false,
  ) {}
}

export const OUTSIDE = new Miss("DENIED", "outside the allowed places");
