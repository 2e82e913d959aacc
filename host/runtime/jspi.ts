// JavaScript Promise Integration, with which a call into wasm can wait for a promise.

type Promising = (...args: unknown[]) => Promise<unknown>;

export const jspi = WebAssembly as {
  Suspending?: new (wait: () => Promise<unknown>) => object;
  promising?(target: (...args: unknown[]) => unknown): Promising;
};

/** Whether the engine has JSPI. */
export const canSuspend = jspi.Suspending !== undefined;

/** Firefox compiles a module for each, which takes half a millisecond. */
const promising = new WeakMap<object, Promising | undefined>();

/** The form of a function that can suspend, if there is one. */
export function suspendable(target: (...args: unknown[]) => unknown): Promising | undefined {
  try {
    if (!promising.has(target)) promising.set(target, jspi.promising?.(target));
  } catch {
    // The engine accepts only wasm functions, so the target is one of the host's.
  }
  return promising.get(target);
}
