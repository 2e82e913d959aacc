// Where the engine lacks these symbols, compilers of `using` fall back on registered ones. They are looked
// up each time, since a polyfill may come later than this file.

export function disposable(dispose: () => void): Disposable {
  const key: typeof Symbol.dispose = Symbol.dispose ?? Symbol.for("Symbol.dispose");
  return { [key]: dispose };
}

export function asyncDisposable(dispose: () => Promise<void>): AsyncDisposable {
  const key: typeof Symbol.asyncDispose = Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose");
  return { [key]: dispose };
}
