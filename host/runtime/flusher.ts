// A native process flushes its stdio buffers as it exits. A wasm process may never exit: its host drops it, closes
// the page or terminates the worker. So the buffers are written out whenever the host has finished calling it.

import type { Core } from "../core/core.js";
import { Exported } from "../core/protocol.js";
import { listOf } from "../core/shapes.js";
import type { Platform } from "../platform/platform.js";
import { DlError, ExitError } from "../support/errors.js";
import type { Calls } from "./calls.js";
import type { Follower } from "./follower.js";
import type { Instances } from "./instances.js";
import type { Interpreter } from "./interpreter.js";
import type { Status } from "./status.js";

interface Parts {
  platform: Platform;
  core: Core;
  status: Status;
  instances: Instances;
  calls: Calls;
  interpreter: Interpreter;
  follower: Follower;
}

export class Flusher {
  #isScheduled = false;
  #flushers: Exported[] = [];
  /** The interpreter's count of scripts when `#flushers` was asked for. Objects come and go only in a script. */
  #askedAt = -1;

  constructor(private readonly parts: Parts) {
    // While no flush is scheduled, calls take the checked path, which schedules one. So only the first call of a
    // tick pays.
    parts.status.checks++;
  }

  /** Notes that guest code may have written. The flush comes once the host's running code has returned. */
  schedule(): void {
    if (this.#isScheduled) return;
    const { status, platform } = this.parts;
    this.#isScheduled = true;
    status.checks--;
    const cancel = platform.beforeExit?.(this.#flush);
    Promise.resolve().then(() => {
      cancel?.();
      this.#flush();
      this.#isScheduled = false;
      status.checks++;
    });
  }

  /** What this adds to `status.checks`. A caller that flushes by itself need not take the checked path for it. */
  get checks(): number {
    return this.#isScheduled ? 0 : 1;
  }

  /** The `fflush` of each libc. It allocates only if objects have come or gone. */
  flushers(): Exported[] {
    const { interpreter, follower } = this.parts;
    follower.refresh();
    if (this.#askedAt !== interpreter.scripts) this.#flushers = this.#ask(this.parts.core);
    this.#askedAt = interpreter.scripts;
    return this.#flushers;
  }

  #ask(core: Core): Exported[] {
    return core.enter((exports) => core.read(listOf(Exported), exports.flushers()));
  }

  readonly #flush = (): void => {
    // A suspended call may be half-way through a write. It schedules a flush when it ends.
    if (!this.parts.status.fatal && this.parts.calls.fibers.size === 0) this.flushNow();
  };

  flushNow(): void {
    const { status, instances, calls } = this.parts;
    try {
      for (const { object, ordinal } of this.flushers()) {
        const flush = instances.byId.get(object)?.function(ordinal);
        if (flush) calls.call(flush, [0]);
      }
    } catch (error) {
      // What the guest has done wrong fails its next call too. But no caller is there for an error of the user's.
      if (
        !status.fatal &&
        ![DlError, ExitError, WebAssembly.RuntimeError].some((kind) => error instanceof kind)
      )
        console.error("wasm-rtld: the guest's buffered output could not be written", error);
    }
  }
}
