import type { LinkerOptions, TraceEvent } from "../api/options.js";
import type { Locker } from "../fs/lock-table.js";
import type { Input, Platform } from "../platform/platform.js";
import { expect } from "../support/checks.js";
import type { WasiBackend } from "../wasi/config.js";
import type { WasmFunction } from "./instance.js";
import type { Keeper } from "./keeper.js";

/**
 * The user's imports, streams and callbacks. A thread calls them directly or, on a worker, through messages.
 */
export interface Services {
  imports: WebAssembly.Imports;
  /**
   * For descriptors 0, 1 and 2: whether the user supplied the stream. If not, each thread uses the platform's
   * own.
   */
  redirected: boolean[];
  input: Input;
  /** Gives the name of an error, if any. */
  write(fd: 1 | 2, bytes: Uint8Array): string | undefined;
  trace?: (event: TraceEvent) => void;
  /** The guest's files. */
  backend?: WasiBackend;
  /** On a worker: the way to its host's table of file locks. */
  locker?: Locker;
  /** The callbacks that were made on this thread, by slot. */
  callbacks: Map<number, SlotFunction>;
  /** Calls the callback in a slot. It returns a promise only if `canWait` is true. */
  callback(slot: number, args: unknown[], canWait: boolean): unknown;
}

export interface SlotFunction {
  /** `keeper` is given for a guest on another thread. It keeps the strings and the like that the guest gets. */
  call(args: unknown[], canWait: boolean, keeper?: Keeper): unknown;
  /** What this thread's table holds for it. */
  entry: WasmFunction;
}

/** Traps if the slot's callback has gone. The core delays the reuse of such a slot, so that this is seen. */
export function callbackIn(callbacks: Services["callbacks"], slot: number): SlotFunction {
  const found = callbacks.get(slot);
  if (found) return found;
  throw new WebAssembly.RuntimeError(
    `call through the function pointer ${slot}, whose callback has been disposed of, or whose function was lent only for a call that has returned`,
  );
}

export function servicesOf(options: LinkerOptions, platform: Platform): Services {
  const given = { 1: options.stdout, 2: options.stderr };
  const own = { 1: platform.output(1), 2: platform.output(2) };
  const callbacks = new Map<number, SlotFunction>();
  return {
    imports: options.imports ?? {},
    redirected: [options.stdin, options.stdout, options.stderr].map((stream) => stream !== undefined),
    input: options.stdin == null ? platform.input : inputOf(options.stdin),
    write: (fd, bytes) => (given[fd] ? void given[fd](bytes) : own[fd](bytes)),
    trace: options.trace,
    callbacks,
    callback: (slot, args, canWait) => callbackIn(callbacks, slot).call(args, canWait),
  };
}

/** A reader may give more than was asked for. The rest is kept for the next read. */
export function inputOf(input: NonNullable<LinkerOptions["stdin"]>): Input {
  const given = typeof input === "string" ? new TextEncoder().encode(input) : input;
  expect(typeof given === "function" || ArrayBuffer.isView(given), "stdin", "bytes, text or a function");
  let rest = typeof given === "function" ? new Uint8Array() : given;
  return {
    read(size) {
      if (rest.length === 0 && typeof given === "function") rest = given(size) ?? rest;
      const part = rest.subarray(0, size);
      rest = rest.subarray(part.length);
      return part;
    },
    // A reader function cannot be polled without blocking, so it is assumed to have input.
    unread: () => rest.length || Number(typeof given === "function"),
  };
}
