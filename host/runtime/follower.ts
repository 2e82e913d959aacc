import type { Core } from "../core/core.js";
import { messageOf } from "../errors.js";
import { finish } from "../support/steps.js";
import type { Interpreter, Run } from "./interpreter.js";
import type { Loadable } from "./modules.js";
import { Script } from "./script.js";
import type { Status } from "./status.js";

interface Parts {
  id: number;
  core: Core;
  status: Status;
  interpreter: Interpreter;
}

/** Keeps one thread's table and instances in line with the link maps. */
export class Follower {
  constructor(private readonly parts: Parts) {}

  /** Comes before guest code is entered or returned to. It throws if the process is dead. */
  refresh(): void {
    const { core, status, interpreter } = this.parts;
    if (status.check() && core.depth === 0 && interpreter.unfinished === 0) this.catchUp();
  }

  /** With the code of a process that is being restored, no guest code runs. */
  catchUp(restored?: Map<number, Loadable>): void {
    const { id, core, status } = this.parts;
    status.peers.setBusy(1);
    try {
      const script = core.enter((exports) => {
        core.check(exports.pendingScript(id));
        status.peers.caughtUp();
        return new Script(core, id);
      });
      this.#carryOut({ script, canWait: false, loadables: restored, silent: !!restored });
    } finally {
      status.peers.setBusy(-1);
    }
  }

  /** The core takes the script for done, so a thread that cannot do it cannot go on. */
  #carryOut(run: Run): void {
    const { id, core, status, interpreter } = this.parts;
    try {
      finish(interpreter.execute(run));
    } catch (error) {
      throw status.kill(core.fatalSignal(), `thread ${id} cannot follow the others: ${messageOf(error)}`);
    }
  }
}
