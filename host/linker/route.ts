import type { Handles } from "../api/handle.js";
import type { Calls } from "../messages/stubs.js";
import type { Platform } from "../platform/platform.js";
import type { Maybe } from "../support/steps.js";
import type { LoadOperations, Operations } from "./operations.js";

/** The way to a process. */
export interface Route {
  platform: Platform;
  handles: Handles;
  operations: Calls<Operations>;
  loads: Calls<LoadOperations>;
  /** The functions that are called with the reason when the process ends. */
  waiters(): Set<(error: unknown) => void>;
  /** Makes a public method of `work`. An error that it throws becomes the process's `dlerror`. */
  method<A extends unknown[], R>(work: (...args: A) => Maybe<R>): (...args: A) => Maybe<R>;
}
