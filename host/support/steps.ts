// There is one load path, written as a generator. It yields a promise where it has to wait, and is
// told beforehand whether it may, so the same code serves synchronous and asynchronous callers.

export type Maybe<T> = T | Promise<T>;
export type Steps<T> = Generator<Promise<unknown>, T, unknown>;

/**
 * Runs a generator synchronously for as long as it can. Returns a promise only if the generator had to wait.
 */
export function settle<T>(steps: Steps<T>, next = steps.next()): Maybe<T> {
  if (next.done) return next.value;
  return next.value.then(
    (value) => settle(steps, steps.next(value)),
    (error) => settle(steps, steps.throw(error)),
  );
}

/** Runs steps that were told not to wait. */
export function finish<T>(steps: Steps<T>): T {
  return settle(steps) as T;
}

export function* wait<T>(value: Maybe<T>): Steps<T> {
  return (value instanceof Promise ? yield value : value) as T;
}

export function then<T, U>(value: Maybe<T>, next: (value: T) => Maybe<U>): Maybe<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}

/** `try` and `catch`, for work that may or may not give a promise. */
export function attempt<T>(work: () => Maybe<T>, recover: (error: unknown) => T): Maybe<T> {
  try {
    const result = work();
    return result instanceof Promise ? result.catch(recover) : result;
  } catch (error) {
    return recover(error);
  }
}

export function delay(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}
