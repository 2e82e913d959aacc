import type { Core } from "../core/core.js";
import { messageOf } from "../support/errors.js";
import { finish, type Steps } from "../support/steps.js";
import type { Interpreter, Run } from "./interpreter.js";
import type { Loadable } from "./modules.js";
import { Script } from "./script.js";
import type { Status } from "./status.js";

interface Parts {
  id: number;
  core: Core;
  status: Status;
  interpreter: Pick<Interpreter, "execute" | "unfinished">;
}

/**
 * Keeps one thread's function table and instances up to date with the link maps. Each thread has its own
 * table and instances, so after another thread loads or unloads an object, this runs a script from the core
 * that repeats the change here.
 */
export class Follower {
  constructor(private readonly parts: Parts) {}

  /** Call this before entering or returning to guest code. It throws if the process is dead. */
  refresh(): void {
    const { core, status, interpreter } = this.parts;
    if (status.check() && core.depth === 0 && interpreter.unfinished === 0) this.catchUp();
  }

  /**
   * `restored` holds the objects' code when a checkpoint is being restored. No guest code is run in that
   * case.
   */
  catchUp(restored?: Map<number, Loadable>): void {
    const { status } = this.parts;
    status.peers.setBusy(1);
    try {
      this.#carryOut({ script: this.#pending(), canWait: false, loadables: restored, silent: !!restored });
    } finally {
      status.peers.setBusy(-1);
    }
  }

  /** Makes the instances of a process that is starting from an image. A failure is the caller's to report. */
  remake(loadables: Map<number, Loadable>): Steps<void> {
    return this.parts.interpreter.execute({
      script: this.#pending(),
      canWait: true,
      loadables,
      silent: true,
    });
  }

  #pending(): Script {
    const { id, core, status } = this.parts;
    return core.enter((exports) => {
      core.check(exports.pendingScript(id));
      status.peers.caughtUp();
      return new Script(core, id);
    });
  }

  /**
   * The core assumes that a script it has handed out has run, so a failure to run it must end the process.
   */
  #carryOut(run: Run): void {
    const { id, core, status, interpreter } = this.parts;
    try {
      finish(interpreter.execute(run));
    } catch (error) {
      throw status.kill(core.fatalSignal(), `thread ${id} cannot follow the others: ${messageOf(error)}`);
    }
  }
}
