import type { FileRequest } from "../core/protocol.js";
import type { Candidate, FetchOptions } from "../files/files.js";
import type { DlError } from "../support/errors.js";
import type { Maybe, Steps } from "../support/steps.js";
import type { WasmFunction } from "./instance.js";

/** A thread's auditors, as the runtime uses them. host/audit/ is fetched only for a process that has some. */
export interface Auditing {
  /** Runs the steps that load the program, with the auditors listening. */
  startUp(steps: Steps<number>): Steps<void>;
  /** Does a task's `Step.Audit`. */
  hear(task: number, options: FetchOptions): Steps<void>;
  /** Takes the place of `Files.fetch`. It gives null if the request was for no file, and has been answered. */
  fetch(task: number, request: FileRequest, options: FetchOptions): Maybe<Candidate | null>;
  /** Asks about one import of an object, which has been bound since the object was loaded. */
  settle(object: number, reference: number): void;
  /** Asks about a lookup that has found an address, and gives the address to use. */
  address(lookup: Lookup, name: string, found: number): number | DlError;
  /** Asks about a lookup that has found a function of this type, and gives the route to it, which is empty if that is direct. */
  route(lookup: Lookup, name: string, type: string): string | DlError;
  /** The function that a route leads to, in place of `target`. */
  detour(route: string, target: WasmFunction): WasmFunction;
  /** On the first thread: notes that another thread has a question for the `audit` option. */
  expect(visitor: Visitor): void;
  /**
   * Answers those questions. This thread does so from its event loop, and while it waits for others. `isIdle` says
   * whether it would still be waiting.
   */
  serve(isIdle?: () => boolean): void;
}

interface Lookup {
  caller: number;
  handle: number;
}

/** A thread that is waiting for the `audit` option. */
export interface Visitor {
  mailbox: SharedArrayBuffer;
  /** Whether it has been stopped, or is about to be. */
  isGone(): boolean;
  /** Whether it waits for another thread, with no time limit. */
  isAsleep(): boolean;
  /** Whether any thread cannot go on without the first. */
  isAnyHeldUp(): boolean;
}
