import type { DlErrorCode } from "../errors.js";

/** Why a place has no file to give. It is routine, so it is no `Error` and has no stack trace. */
export class Miss {
  constructor(
    readonly code: DlErrorCode,
    readonly reason: string,
    /** The file is there, or may be, so the search must not go on to another. */
    readonly final = false,
  ) {}
}

export const OUTSIDE = new Miss("DENIED", "outside the allowed places");
