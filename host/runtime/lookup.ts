import { Lookup } from "../../abi/protocol.js";
import type { Core } from "../core/core.js";
import type { CoreExports } from "../core/protocol.js";
import { DlError } from "../support/errors.js";
import type { Steps } from "../support/steps.js";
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

/** The lookups that are made while the process runs, any of which may set off a load. */
export class Lookups {
  constructor(private readonly parts: Parts) {}

  /**
   * Repeats the question, first running any load or catch-up that the core needs in order to answer. For a
   * missing symbol, the error is returned and not thrown.
   */
  *ask<T>(canWait: boolean, question: Question<T>): Steps<T | DlError> {
    const { core, follower, tasks } = this.parts;
    let failedLoad: DlError | null = null;
    while (true) {
      let task = 0;
      const answer = core.enter((exports): T | Lookup | DlError => {
        const result = question(exports, !failedLoad);
        if (result === Lookup.Failed) throw core.failure();
        if (result === Lookup.Missing) return failedLoad ?? core.failure();
        if (typeof result === "number" && result < Lookup.Load) task = Lookup.Load - result;
        return result;
      });
      if (answer === Lookup.Behind) follower.catchUp();
      else if (!task) return answer as T | DlError;
      else {
        try {
          yield* tasks.run(task, { canWait });
        } catch (error) {
          if (!(error instanceof DlError) || error.code === "WOULD_BLOCK") throw error;
          failedLoad = error;
        }
      }
    }
  }

  /** `dlsym`, on behalf of an object or of the host. */
  *address(caller: number, handle: number, name: string, canWait: boolean): Steps<number | DlError> {
    const { id, core, follower, auditors } = this.parts;
    let address = yield* this.ask<number>(canWait, (exports, mayLoad) =>
      exports.lookUpAddress(id, caller, handle, core.string(name), mayLoad),
    );
    if (auditors && typeof address === "number")
      address = auditors.address({ caller, handle }, name, address);
    // A function may just have been given its slot.
    follower.refresh();
    return address;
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
