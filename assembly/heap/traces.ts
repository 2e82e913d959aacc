// Copies from the call stack that the rewritten code keeps. See host/runtime/rewrites/heap/call-sites.ts.

import { CALL_STACK_SIZE, FRAME_SIZE, STANDARD_SITE, TRACE_LENGTH } from "../../abi/heap";
import { findCallStack } from "./host";

const LAST_FRAME: u32 = CALL_STACK_SIZE - FRAME_SIZE;

let stack: u32 = 0;

/** Unoptimised C++ can be a dozen calls deep in the standard library, so those may fill only half of a trace. */
export function copyTrace(target: u32): void {
  if (!stack) stack = findCallStack();
  const end = target + TRACE_LENGTH * FRAME_SIZE;
  const middle = target + (TRACE_LENGTH / 2) * FRAME_SIZE;
  // The guest can write anything there, so the depth is not trusted.
  const innermost = load<u32>(stack);
  const depth = (innermost - stack) & ~(FRAME_SIZE - 1);
  // The callers of a frame in the last word may not have fitted.
  const outside = depth < LAST_FRAME ? stack : stack + depth - (depth == LAST_FRAME ? FRAME_SIZE : 0);
  for (let frame = stack + depth; frame != outside && target < end; frame -= FRAME_SIZE) {
    const site = load<u32>(frame);
    store<u32>(target, site);
    if (target < middle || !(site & STANDARD_SITE)) target += FRAME_SIZE;
  }
  if (target < end) store<u32>(target, 0);
}
