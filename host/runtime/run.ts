import { EntryPoint } from "../core/protocol.js";
import { ExitError } from "../support/errors.js";
import type { Thread } from "./thread.js";

/** Runs the program on this thread and gives its exit status. */
export async function runProgram({
  core,
  calls,
  instances,
  follower,
  tasks,
  meter,
}: Pick<Thread, "core" | "instances" | "calls" | "follower" | "tasks" | "meter">): Promise<number> {
  const entry = core.enter((exports) => core.read(EntryPoint, exports.claimEntryPoint()));
  // `main` and the exit handlers are one call.
  const within = meter?.call().within ?? (<T>(work: () => T) => work());
  let status = 0;
  let finalise = true;
  try {
    follower.refresh();
    const main = instances.of(entry.object).function(entry.ordinal);
    status = Number((await within(() => calls.callAsync(main, [entry.argc, entry.argv]))) ?? 0);
  } catch (error) {
    status = statusOf(error);
    finalise = entry.exitsUnannounced;
  }
  try {
    if (finalise) within(() => tasks.runExitHandlers());
  } catch (error) {
    status = statusOf(error);
  }
  return status;
}

function statusOf(error: unknown): number {
  if (error instanceof ExitError) return error.status;
  throw error;
}
