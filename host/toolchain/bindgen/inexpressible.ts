import { DlError } from "../../support/errors.js";

/** A declaration has no counterpart. The message completes "it has …". */
export class Inexpressible extends Error {}

export function orReason<T>(work: () => T): T | Inexpressible {
  try {
    return work();
  } catch (error) {
    if (error instanceof Inexpressible) return error;
    // The runtime has the last word on which types it can take.
    if (error instanceof DlError)
      return new Inexpressible(`a type that the linker refuses (${error.message})`);
    throw error;
  }
}

/** Says where in a signature the trouble is. */
export function within<T>(place: string, work: () => T): T {
  const result = orReason(work);
  if (result instanceof Inexpressible) throw new Inexpressible(`${result.message}, in ${place}`);
  return result;
}
