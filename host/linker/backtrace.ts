import type { Frame } from "../api/frame.js";
import type { Thread } from "../runtime/thread.js";
import { part } from "../support/parts.js";

/**
 * The key under which an error from `createLinker` carries its backtrace, since there is no linker to ask.
 */
export const BACKTRACE = Symbol();

/** The code that reads debug information is imported only if there is a stack. A dead process works too. */
export async function backtraceOf(
  thread: Pick<Thread, "instances" | "modules">,
  stack: string,
): Promise<Frame[]> {
  if (!stack) return [];
  // Copy these now, since the caller may close the object while the import is pending.
  const loaded = [...thread.instances.byId.values()];
  const compiled = [...thread.modules.cache.values()];
  const { backtrace } = await part("`backtrace`", import("../debug/backtrace.js"));
  return backtrace(stack, loaded, compiled, thread.modules.sources);
}
