// Code may unload its own object, or the object of a caller. Calls between objects pass through no
// JavaScript, so only the engine's stack trace can say whose code is still to be returned to.

import type { Calls } from "./calls.js";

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
export function isOnStack(calls: Calls, name: string): boolean {
  const stacks = [...calls.fibers].map((fiber) => fiber.frames);
  if (calls.callouts > 0) stacks.push(captureStack());
  return stacks.some((stack) => stack === ANY_FRAME || (stack !== "" && stack.includes(name)));
}
