// Code may unload its own object, or the object of a caller. Calls between objects pass through no
// JavaScript, so only the engine's stack trace can say whose code is still to be returned to.

/** Firefox records no more frames than this. */
const MOST_FRAMES = 128;
/** Stands for frames that could not be seen. */
export const ANY_FRAME = "*";

/** The name that scripts/pack-core.js gives core.wasm. */
const CORE_NAME = "rtld-core";

export function captureStack(): string {
  const { stackTraceLimit, prepareStackTrace } = Error;
  const adjust = (limit: unknown, prepare: unknown) =>
    Reflect.set(Error, "stackTraceLimit", limit) && Reflect.set(Error, "prepareStackTrace", prepare);
  const adjusted = adjust(MOST_FRAMES, undefined);
  const { stack = "" } = new Error();
  adjust(stackTraceLimit, prepareStackTrace);
  return adjusted && stack.split("\n").length < MOST_FRAMES ? stack : ANY_FRAME;
}

/**
 * Whether running or suspended guest code may have a frame of the named module. An empty name matches any
 * module. When in doubt the answer is yes, which only delays the reuse of some memory. The core calls this,
 * so its name is in the trace if the engine names modules at all. If it does not, as JavaScriptCore does not,
 * the trace proves nothing.
 */
export function mayHaveFrameOf(name: string, isRunning: boolean, suspended: string[]): boolean {
  if (!isRunning && suspended.length === 0) return false;
  const current = captureStack();
  if (!current.includes(CORE_NAME)) return true;
  return [...suspended, ...(isRunning ? [current] : [])].some(
    (stack) => stack === ANY_FRAME || stack.includes(name),
  );
}
