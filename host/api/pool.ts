import { expect, expectKnown } from "../support/checks.js";
import { asyncDisposable } from "../support/disposal.js";

/** @internal */
export const POOL = Symbol();

/** @internal What sandbox/places.ts needs to seat sandboxes. That code is fetched only with the first of them. */
export interface PoolState {
  size: number;
  workers: Set<{ terminate(): Promise<void> }>;
  isTerminated: boolean;
}

/** Workers that many sandboxes share. Pass it as the `worker` option of `createSandbox` or `fork`. */
export interface WorkerPool extends AsyncDisposable {
  /** Stops the workers. The calls of their sandboxes then reject with `BAD_HANDLE`. */
  terminate(): Promise<void>;
  /** @internal */
  [POOL]: PoolState;
}

/**
 * Makes a pool of at most `size` workers. Each is started when a sandbox first needs it.
 * @example const sandbox = await createSandbox({ worker: createWorkerPool({ size: 4 }) });
 */
export function createWorkerPool(options: { size: number }): WorkerPool {
  expectKnown(options, ["size"], "the options");
  const size = options?.size;
  expect(Number.isInteger(size) && size > 0, "size", "a whole number of workers, at least 1");
  const state: PoolState = { size, workers: new Set(), isTerminated: false };
  async function terminate(): Promise<void> {
    state.isTerminated = true;
    await Promise.all([...state.workers].map((worker) => worker.terminate()));
  }
  return { terminate, ...asyncDisposable(terminate), [POOL]: state };
}
