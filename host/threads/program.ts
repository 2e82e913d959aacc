// `run` in a threaded process: where `main` runs, and how the program ends with all of its threads.

import { MAIN_THREAD } from "../../abi/protocol.js";
import { canSuspend } from "../runtime/jspi.js";
import { runProgram } from "../runtime/run.js";
import type { Thread } from "../runtime/thread.js";
import { DlError, ExitError } from "../support/errors.js";
import type { Members } from "./members.js";
import type { OrderedOutput } from "./output.js";

export class Program {
  /** Ends the `run` that is under way, as an exit or a trap on any of the program's threads does. */
  endRun: ((error: unknown) => void) | null = null;
  /** Why a `main` on the first thread must end, if another thread has ended it. */
  interruption: Error | null = null;

  constructor(
    private readonly self: () => Thread,
    private readonly members: Members,
    private readonly output: OrderedOutput,
  ) {}

  async run(): Promise<number> {
    const thread = this.self();
    // `runProgram` refuses both cases, and a refusal must not stop the threads as the end of a run does.
    if (this.endRun || !thread.settings.program) return runProgram(thread);
    const canServeWhileWaiting = !thread.platform.networked || canSuspend;
    const needsWorker = thread.core.enter((exports) => exports.mainNeedsWorker(canServeWhileWaiting));
    try {
      return await (needsWorker ? this.#runOnWorker(thread) : this.#runHere(thread));
    } catch (error) {
      if (error instanceof ExitError) return error.status;
      throw error;
    } finally {
      this.endRun = this.interruption = null;
      await this.output.drain();
      this.members.stopProgram(new DlError("BAD_HANDLE", "the program has ended"));
    }
  }

  async #runHere(thread: Thread): Promise<number> {
    this.endRun = (error) => (this.interruption ??= error as Error);
    const status = await runProgram(thread);
    this.members.receive();
    if (this.interruption) throw this.interruption;
    return status;
  }

  #runOnWorker({ core }: Thread): Promise<number> {
    const { members } = this;
    return new Promise<number>((resolve, reject) => {
      this.endRun = reject;
      const stackSize = core.enter(
        (exports) => exports.stackHigh(MAIN_THREAD) - exports.stackLow(MAIN_THREAD),
      );
      members
        .start({ id: members.newId(stackSize), runsMain: true })
        .then(({ channel }) => channel.request.run())
        .then(resolve, reject);
    });
  }
}
