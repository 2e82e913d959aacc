import type { Frame } from "../api/frame.js";
import type { Thread } from "../runtime/thread.js";
import { part } from "../support/parts.js";

/** The key under which a failure to start has its backtrace, since there is no linker to ask. */
export const BACKTRACE = Symbol();

/** The reader is fetched only when there is something to read. It works on a dead process too. */
export async function backtraceOf(
  thread: Pick<Thread, "instances" | "modules">,
  stack: string,
): Promise<Frame[]> {
  if (!stack) return [];
  // By the time that the reader has come, the caller may have closed the object.
  const loaded = [...thread.instances.byId.values()];
  const compiled = [...thread.modules.cache.values()];
  return (await part("`backtrace`", import("../debug/backtrace.js"))).backtrace(stack, loaded, compiled);
}
