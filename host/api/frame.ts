/** One call in a backtrace. What is not known is null. */
export interface Frame {
  /** The path of the object that has the code. */
  object: string | null;
  /** The function's name, demangled if it is C++. */
  function: string | null;
  /** The source file. It is known only if the object was built with `-g`. */
  file: string | null;
  /** The line in that file, counted from 1. */
  line: number | null;
}

/** A chain of causes that is longer than this is assumed to be circular. */
const MOST_CAUSES = 8;

/**
 * The stack trace of the deepest cause that has wasm frames. Its message is removed, since a guest may have
 * written it.
 */
export function stackOf(error: unknown, depth = 0): string {
  if (Object(error) !== error || depth > MOST_CAUSES) return "";
  const { stack, message, cause } = error as Partial<Error>;
  const frames = String(stack).replace(`: ${message}\n`, "\n");
  return stackOf(cause, depth + 1) || (/wasm-function\[|wasm:\/\//.test(frames) ? frames : "");
}
