import { Lookup } from "../../abi/protocol.js";
import type { CoreExports } from "../core/exports.js";
import { DlError } from "../errors.js";
import type { Steps } from "../support/steps.js";
import { runTask } from "./task.js";
import type { Thread } from "./thread.js";

/** Asks the core for a symbol. A negative number is a `Lookup`; anything else is the answer. */
export type Question<T> = (core: CoreExports, mayLoad: boolean) => T | Lookup;

/** Asks until the core has what it needs to answer. A symbol that is missing gives its error. */
export function* lookUp<T>(thread: Thread, canWait: boolean, question: Question<T>): Steps<T | DlError> {
  const { core } = thread;
  let failedLoad: DlError | null = null;
  while (true) {
    let task = 0;
    const answer = core.enter((exports): T | Lookup | DlError => {
      const result = question(exports, !failedLoad);
      if (result === Lookup.Failed) throw core.failure();
      if (result === Lookup.Load) task = exports.spawnedTask();
      return result === Lookup.Missing ? (failedLoad ?? core.failure()) : result;
    });
    if (answer === Lookup.Behind) thread.catchUp();
    else if (answer !== Lookup.Load) return answer as T | DlError;
    else {
      try {
        yield* runTask(thread, task, { canWait });
      } catch (error) {
        if (!(error instanceof DlError) || error.code === "WOULD_BLOCK") throw error;
        failedLoad = error;
      }
    }
  }
}

/** `dlsym`, on behalf of an object or of the host. */
export function* findAddress(
  thread: Thread,
  caller: number,
  handle: number,
  name: string,
  canWait: boolean,
): Steps<number | DlError> {
  const address = yield* lookUp<number>(thread, canWait, (core, mayLoad) =>
    core.lookUpAddress(thread.id, caller, handle, thread.core.string(name), mayLoad),
  );
  // A function may just have been given its slot.
  thread.refresh();
  return address;
}
