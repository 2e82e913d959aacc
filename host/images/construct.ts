import type { Thread } from "../runtime/thread.js";
import { factsOf } from "./facts.js";

/**
 * Does what a program's `_start` does before `main`, after which the program is entered at `main`. Gives false,
 * and does nothing, if the program does not export what that takes.
 */
export async function constructProgram(thread: Thread): Promise<boolean> {
  const facts = await factsOf(thread);
  if (!facts.canEnterAtMain(true)) return false;
  for (const { object, ordinal } of facts.takeConstructors())
    await thread.calls.callAsync(thread.instances.of(object).function(ordinal), []);
  return true;
}
