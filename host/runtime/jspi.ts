// JavaScript Promise Integration, with which a call into wasm can wait for a promise.

type Promising = (...args: unknown[]) => Promise<unknown>;

export const jspi = WebAssembly as {
  Suspending?: new (wait: () => Promise<unknown>) => object;
  promising?(target: (...args: unknown[]) => unknown): Promising;
};

/** Whether the engine has JSPI. */
export const canSuspend = jspi.Suspending !== undefined;

/** The form of a function that can suspend, if there is one. */
export function suspendable(target: (...args: unknown[]) => unknown): Promising | undefined {
  try {
    return jspi.promising?.(target);
  } catch {
    // `promising` accepts only wasm functions, so the target is one of the host's.
    return undefined;
  }
}
