// How errors and results cross between threads.

import { stackOf } from "../api/frame.js";
import {
  CxxError,
  DlError,
  type DlErrorCode,
  ExitError,
  FatalError,
  HeapError,
  messageOf,
} from "../support/errors.js";
import { isA } from "../support/kinds.js";

export interface WireError {
  name: string;
  message: string;
  /** A `DlError`'s code, a signal, an exit status, or a C++ exception's type and text. */
  detail?: string | number | [string, string];
  stack?: string;
  /** The error's cause, if that came from wasm. */
  cause?: WireError;
}

export type Outcome = { value: unknown } | { error: WireError };

export function toWire(error: unknown, isCause = false): WireError {
  const { name = "Error", stack, code, signal, status, cause } = Object(error);
  const known = error instanceof DlError || error instanceof FatalError || error instanceof ExitError;
  return {
    name: String(name),
    message: messageOf(error),
    stack,
    cause: !isCause && (stackOf(cause) || cause instanceof CxxError) ? toWire(cause, true) : undefined,
    detail:
      error instanceof CxxError ? [error.type, error.what] : known ? (code ?? signal ?? status) : undefined,
  };
}

function fromWire(wire: WireError): Error {
  const error = recreate(wire);
  if (wire.stack) error.stack = wire.stack;
  if (wire.cause) error.cause = fromWire(wire.cause);
  return error;
}

function recreate({ name, message, detail }: WireError): Error {
  if (name === "DlError") return new DlError(detail as DlErrorCode, message);
  if (name === "FatalError") return new FatalError(detail as number, message);
  if (name === "ExitError") return new ExitError(detail as number);
  if (name === "HeapError") return new HeapError(message);
  if (name === "CxxError" && Array.isArray(detail)) return new CxxError(...detail);
  const { RuntimeError } = WebAssembly;
  const error = new ([RuntimeError, RangeError, TypeError].find((type) => type.name === name) ?? Error)(
    message,
  );
  if (error.name !== name) error.name = name;
  return error;
}

export function resultOf(outcome: Outcome): unknown {
  if ("error" in outcome) throw fromWire(outcome.error);
  return outcome.value;
}

/**
 * Encodes an outcome as bytes for a blocked thread, which can be answered only through shared memory. JSON
 * alone would lose some numbers.
 */
export function encode(outcome: Outcome): Uint8Array {
  if ("error" in outcome) return text("e", JSON.stringify(outcome.error));
  const { value } = outcome;
  if (isA(value, "Uint8Array")) {
    const bytes = new Uint8Array(value.length + 1);
    bytes.set(value, 1);
    return bytes;
  }
  if (typeof value === "bigint") return text("b", `${value}`);
  if (typeof value === "string") return text("s", value);
  if (value === null || value === undefined) return text("z", "");
  try {
    return text("n", Object.is(value, -0) ? "-0" : `${Number(value)}`);
  } catch {
    // The value cannot become a number. That matters only if the guest expects one, and then the engine on
    // the other side throws.
    return text("o", "");
  }
}

function text(kind: string, body: string): Uint8Array {
  return new TextEncoder().encode(kind + body);
}

export function decode(bytes: Uint8Array): unknown {
  if (bytes[0] === 0) return bytes.subarray(1);
  const whole = new TextDecoder().decode(bytes);
  const [kind, body] = [whole[0], whole.slice(1)];
  if (kind === "e") throw fromWire(JSON.parse(body));
  if (kind === "o") return Object.create(null);
  return kind === "b" ? BigInt(body) : kind === "n" ? Number(body) : kind === "s" ? body : null;
}
