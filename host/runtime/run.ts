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
}: Pick<Thread, "core" | "instances" | "calls" | "follower" | "tasks">): Promise<number> {
  const entry = core.enter((exports) => core.read(EntryPoint, exports.claimEntryPoint()));
  let status = 0;
  let finalise = true;
  try {
    follower.refresh();
    const main = instances.of(entry.object).function(entry.ordinal);
    status = Number((await calls.callAsync(main, [entry.argc, entry.argv])) ?? 0);
  } catch (error) {
    status = statusOf(error);
    finalise = entry.exitsUnannounced;
  }
  try {
    if (finalise) tasks.runExitHandlers();
  } catch (error) {
    status = statusOf(error);
  }
  return status;
}

function statusOf(error: unknown): number {
  if (error instanceof ExitError) return error.status;
  throw error;
}
