// Values may come from another realm: an iframe, a `vm` context, or a test runner that has replaced the globals.
// There `instanceof` is false for a true Uint8Array, so a built-in class is recognised by its tag.

interface Kinds {
  AbortSignal: AbortSignal;
  ArrayBuffer: ArrayBuffer;
  Promise: Promise<unknown>;
  Uint8Array: Uint8Array;
  URL: URL;
  "WebAssembly.Module": WebAssembly.Module;
}

/** `instanceof`, for a value of any realm. */
export function isA<K extends keyof Kinds>(value: unknown, kind: K): value is Kinds[K] {
  return (value as { [Symbol.toStringTag]?: string } | null)?.[Symbol.toStringTag] === kind;
}
