/** One call in a backtrace. What is not known is null. */
export interface Frame {
  /** The path of the object that has the code. */
  object: string | null;
  function: string | null;
  file: string | null;
  line: number | null;
}

/** Deeper than any chain of causes that is not a circle. */
const MOST_CAUSES = 8;

/** The stack of the deepest cause that has been through wasm, without its message, which a guest may have written. */
export function stackOf(error: unknown, depth = 0): string {
  if (!(error instanceof Object) || depth > MOST_CAUSES) return "";
  const { stack, message, cause } = error as Partial<Error>;
  const frames = String(stack).replace(`: ${message}\n`, "\n");
  return stackOf(cause, depth + 1) || (/wasm-function\[|wasm:\/\//.test(frames) ? frames : "");
}
