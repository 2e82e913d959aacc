import { Lookup } from "../../abi/protocol.js";
import type { Core } from "../core/core.js";
import type { CoreExports } from "../core/protocol.js";
import { DlError } from "../support/errors.js";
import { type Maybe, type Steps, settle, then } from "../support/steps.js";
import type { Auditing } from "./auditing.js";
import type { Follower } from "./follower.js";
import type { Instance } from "./instance.js";
import type { Interpreter } from "./interpreter.js";
import { Script } from "./script.js";
import type { Status } from "./status.js";
import type { Tasks } from "./task.js";

interface Parts {
  id: number;
  core: Core;
  status: Status;
  interpreter: Interpreter;
  follower: Follower;
  tasks: Tasks;
  auditors: Auditing | null;
}

/** Asks the core for a symbol. A negative number is a `Lookup`; anything else is the answer. */
export type Question<T> = (core: CoreExports, mayLoad: boolean) => T | Lookup;

/** Whether the core cannot answer until this thread has caught up, or has run a task. */
function needsWork(answer: unknown): answer is Lookup {
  return answer === Lookup.Behind || (typeof answer === "number" && answer < Lookup.Load);
}

/** The lookups that are made while the process runs, any of which may set off a load. */
export class Lookups {
  constructor(private readonly parts: Parts) {}

  /**
   * Repeats the question, first running any load or catch-up that the core needs in order to answer. For a
   * missing symbol, the error is returned and not thrown. `answer` is given if the core has been asked once.
   */
  *ask<T>(canWait: boolean, question: Question<T>, answer = this.#askOnce(question)): Steps<T | DlError> {
    const { follower, tasks } = this.parts;
    for (
      let failedLoad: DlError | undefined;
      needsWork(answer);
      answer = this.#askOnce(question, failedLoad)
    ) {
      if (answer === Lookup.Behind) follower.catchUp();
      else {
        try {
          yield* tasks.run(Lookup.Load - answer, { canWait });
        } catch (error) {
          if (!(error instanceof DlError) || error.code === "WOULD_BLOCK") throw error;
          failedLoad = error;
        }
      }
    }
    return answer;
  }

  #askOnce<T>(question: Question<T>, failedLoad?: DlError): T | Lookup | DlError {
    const { core } = this.parts;
    return core.enter((exports) => {
      const result = question(exports, !failedLoad);
      if (result === Lookup.Failed) throw core.failure();
      return result === Lookup.Missing ? (failedLoad ?? core.failure()) : result;
    });
  }

  /** `dlsym`, on behalf of an object or of the host. */
  address(caller: number, handle: number, name: string, canWait: boolean): Maybe<number | DlError> {
    const { id, core, follower, auditors } = this.parts;
    const question: Question<number> = (exports, mayLoad) =>
      exports.lookUpAddress(id, caller, handle, core.string(name), mayLoad);
    const first = this.#askOnce(question);
    // Nearly every lookup is answered at once, and a generator would be a quarter of its time.
    return then(needsWork(first) ? settle(this.ask(canWait, question, first)) : first, (found) => {
      const address =
        auditors && typeof found === "number" ? auditors.address({ caller, handle }, name, found) : found;
      // A function may just have been given its slot.
      follower.refresh();
      return address;
    });
  }

  /**
   * Binds a lazy call when it is first made. The call has no way to report an error, so a failure ends the
   * process. `WOULD_BLOCK` and an auditor's refusal are thrown instead, since the same call may succeed later.
   */
  *bindStub(importer: Instance, index: number, canWait: boolean): Steps<void> {
    const { id, core, status, interpreter, auditors } = this.parts;
    try {
      const script = yield* this.ask<Script | Lookup.Unsettled>(canWait, (exports, mayLoad) => {
        const result: Lookup = exports.bindStub(id, importer.id, index, mayLoad);
        return result < 0 ? result : new Script(core, id);
      });
      if (script instanceof DlError) throw script;
      if (script !== Lookup.Unsettled) return yield* interpreter.execute({ script, canWait });
    } catch (error) {
      if (!(error instanceof DlError) || error.code === "WOULD_BLOCK") throw error;
      // The auditors may have refused something in the load of a deferred dependency.
      if (auditors && error.code === "DENIED") throw error;
      throw status.kill(core.fatalSignal(), `a call from ${importer.path} cannot be bound: ${error.message}`);
    }
    auditors?.settle(importer.id, index);
    yield* this.bindStub(importer, index, canWait);
  }
}
