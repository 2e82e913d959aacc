// The worker's side of one request to a sandbox: its bounds, and what must hold before it is answered.

import type { Started } from "../linker/threads.js";
import type { Channel } from "../messages/channel.js";
import type { Bounds, Budget } from "../runtime/budget.js";
import type { Meter } from "../runtime/meter.js";
import { tooMuchOutput } from "../runtime/output.js";
import type { Thread } from "../runtime/thread.js";
import type { SandboxHostMethods } from "./protocol.js";

/** A failure is left for `fs.flush` and the guest's next write to report. */
export const storeFiles = ({ services }: Thread) => services.backend?.own?.tree.flush().catch(() => {});

export class Requests {
  #running: Budget | null = null;
  readonly #shared = new WeakSet<WebAssembly.Module>();

  constructor(
    private readonly channel: Channel<SandboxHostMethods>,
    private readonly life: () => Started & { meter: Meter },
  ) {}

  async run(bounds: Bounds, method: string, args: unknown[]): Promise<unknown> {
    const { thread, meter } = this.life();
    const { written, settings } = thread.process;
    const [before, budget] = [written[0], meter.open(bounds)];
    this.#running = budget;
    let outcome: { value: unknown } | { error: unknown };
    try {
      // Awaiting also lets the flush of the guest's stdio come first, and count as part of the request.
      outcome = { value: await this.#untilExpiry(this.channel.invoke(method, args), budget) };
    } catch (error) {
      outcome = await { error };
    }
    meter.close(budget);
    this.#running = null;
    if (budget.stop) this.channel.notify.stopped();
    if (method === "load") this.#shareLibraries(thread);
    // The worker may be terminated as soon as it has answered.
    if (thread.platform.networked) await storeFiles(thread);
    // Guest code can catch the error of a write, but the call that passes the limit must fail all the same.
    if (written[0] > before && written[0] > settings.limits.output) throw tooMuchOutput(settings);
    if (budget.hasExpired) throw budget.stop;
    if ("error" in outcome) throw outcome.error;
    return outcome.value;
  }

  /** Running guest code checks its own deadline. A request that waits, as for a download, needs a timer. */
  #untilExpiry(result: unknown, budget: Budget): unknown {
    if (!(result instanceof Promise)) return result;
    return new Promise((resolve, reject) => {
      const expire = () => {
        budget.review(Infinity);
        this.life().meter.mustStop(budget);
        reject(budget.stop);
      };
      const cancel = this.life().meter.after(budget.remaining, expire);
      result.then(resolve, reject).finally(cancel);
    });
  }

  wake(): void {
    if (this.#running) this.life().meter.mustStop(this.#running);
  }

  /** Instrumenting libc takes about as long as starting a worker, so the host keeps it for the next one. */
  #shareLibraries({ modules, platform, settings }: Thread): void {
    if (settings.sharesThread) return;
    for (const compiled of modules.cache.values()) {
      if (!platform.libraryAt(compiled.path) || this.#shared.has(compiled.module)) continue;
      this.#shared.add(compiled.module);
      this.channel.notify.library(compiled);
    }
  }
}
