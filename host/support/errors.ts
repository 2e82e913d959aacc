import type { Code } from "../../abi/protocol.js";

/** `NotFound` becomes `NOT_FOUND`. */
type Shouted<Name> = Name extends `${infer First}${infer Rest}`
  ? `${Uppercase<First>}${Rest extends Uncapitalize<Rest> ? "" : "_"}${Shouted<Rest>}`
  : "";

/** Why a linker call failed. The core gives an index into this list. */
export const ERROR_CODES = [
  "NOT_FOUND",
  "BAD_OBJECT",
  "UNSUPPORTED",
  "UNRESOLVED",
  "MISMATCH",
  "BAD_HANDLE",
  "BAD_ARGUMENT",
  "DENIED",
  "LIMIT",
  "INIT_FAILED",
  "WOULD_BLOCK",
  "TIMEOUT",
] as const satisfies { [Name in keyof typeof Code & string as (typeof Code)[Name]]: Shouted<Name> };

/** The kind of a failure. Test this rather than the message, which is written for people. */
export type DlErrorCode = (typeof ERROR_CODES)[number];

/** A linker call failed. The linker is as it was before the call, and stays usable. */
export class DlError extends Error {
  override readonly name = "DlError";

  constructor(
    /** The kind of failure, such as `NOT_FOUND`. */
    readonly code: DlErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(printable(message), options);
  }
}

/** The wasm process was killed, for example by a lazy call that could not bind. */
export class FatalError extends Error {
  override readonly name = "FatalError";

  constructor(
    /** The signal that `RTLD_DI_GETSIGNAL` reports. It is only a number: no handler runs. */
    readonly signal: number,
    message: string,
    options?: ErrorOptions,
  ) {
    super(printable(message), options);
  }
}

/** Guest code called `exit`. `run()` turns this into its result; any other call throws it. */
export class ExitError extends Error {
  override readonly name = "ExitError";

  constructor(
    /** The number that the guest passed to `exit`. */
    readonly status: number,
  ) {
    super(`the guest exited with status ${status}`);
  }
}

/** A C++ exception left guest code. It has been destroyed and freed, and the process lives on. */
export class CxxError extends Error {
  override readonly name = "CxxError";

  constructor(
    /** As C++ spells it, such as `std::out_of_range`. */
    readonly type: string,
    /** The text of a `std::exception` or of a thrown string; otherwise empty. */
    readonly what: string,
  ) {
    super(printable(what ? `${type}: ${what}` : type));
  }
}

/** Under `checkHeap`, guest code has misused the heap. The call has ended as at a trap, and the process lives on. */
export class HeapError extends Error {
  /** Tells this class from the others after it has crossed a worker. */
  override readonly name = "HeapError";
}

export function messageOf(error: unknown): string {
  if (error instanceof WebAssembly.Exception) return "a WebAssembly exception or a longjmp was not caught";
  const { message } = Object(error);
  return typeof message === "string" ? message : String(error);
}

/** Spells out control characters, line breaks excepted, so that a message cannot drive a terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, "0")}`);
}
