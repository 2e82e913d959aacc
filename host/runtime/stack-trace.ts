// Code may unload its own object, or the object of a caller. Calls between objects pass through no
// JavaScript, so only the engine's stack trace can say whose code is still to be returned to.

/** Firefox records no more frames than this. */
const MOST_FRAMES = 128;
/** Stands for frames that could not be seen. */
const ANY_FRAME = "*";

export function captureStack(): string {
  const { stackTraceLimit, prepareStackTrace } = Error;
  const adjust = (limit: unknown, prepare: unknown) =>
    Reflect.set(Error, "stackTraceLimit", limit) && Reflect.set(Error, "prepareStackTrace", prepare);
  const adjusted = adjust(MOST_FRAMES, undefined);
  const { stack = "" } = new Error();
  adjust(stackTraceLimit, prepareStackTrace);
  return adjusted && stack.split("\n").length < MOST_FRAMES ? stack : ANY_FRAME;
}

/** Errs towards yes, which only puts off the reuse of some memory. An empty name is that of any module. */
export function mayHaveFrameOf(stack: string, name: string): boolean {
  return stack === ANY_FRAME || (stack !== "" && stack.includes(name));
}
