// The host's end of a sandbox: a queue of timed calls, and a worker that can be replaced after it is
// terminated.

import { Handles } from "../api/handle.js";
import { Channel, type Methods } from "../messages/channel.js";
import type { WorkerHandle } from "../messages/port.js";
import type { Platform } from "../platform/platform.js";
import { serviceMethods } from "../remote/proxies.js";
import { type Connection, TERMINATED } from "../remote/remote.js";
import { TypedHost } from "../remote/typed-host.js";
import type { Services } from "../runtime/services.js";
import { DlError } from "../support/errors.js";

/** In milliseconds. Without `callTimeout`, `timeout` holds for everything. */
export interface Timeouts {
  timeout: number;
  callTimeout?: number;
}

export class SandboxConnection implements Connection {
  readonly typed = new TypedHost();
  readonly handles = new Handles((value) => void this.request("closeIfOpen", value).catch(() => {}));
  channel!: Channel;
  lastFunction = 0;
  /** Why the worker is gone, if it is. */
  ended: DlError | null = null;
  readonly #methods: Methods;
  #worker!: WorkerHandle;
  #stopped: Promise<unknown> = Promise.resolve();
  #queue: Promise<unknown> = Promise.resolve();
  #isFinal = false;

  constructor(
    readonly platform: Platform,
    private readonly startWorker: () => WorkerHandle,
    services: Services,
    private readonly timeouts: Timeouts,
  ) {
    this.#methods = serviceMethods(services, this.typed);
    this.#methods.overrun = () => this.#expire("a thread that the guest started", "timeout");
    this.#open();
  }

  #open(): void {
    const worker = this.startWorker();
    this.#worker = worker;
    this.ended = null;
    this.channel = new Channel(worker, this.#methods);
    this.channel.onActivity = worker.keepAlive;
    this.channel.onClose = (error) => this.typed.visits.abandon(error);
    worker.onFailure((reason) => {
      if (worker === this.#worker)
        this.end(new DlError("INIT_FAILED", `the sandbox's worker failed: ${reason}`));
    });
  }

  /** Waits for the old worker to be gone, so that there are never two. */
  async reopen(): Promise<void> {
    await this.#stopped;
    this.expectAlive();
    this.#open();
  }

  expectAlive(): void {
    if (this.#isFinal) throw new DlError("BAD_HANDLE", TERMINATED);
  }

  end(error: DlError): void {
    if (this.ended) return;
    this.ended = error;
    this.channel.close(error);
    this.#stopped = Promise.resolve(this.#worker.terminate());
  }

  terminate = async (): Promise<void> => {
    this.#isFinal = true;
    this.end(new DlError("BAD_HANDLE", TERMINATED));
    await this.#stopped;
  };

  #expire(what: string, option: keyof Timeouts): void {
    const message = `${what} took more than ${this.timeouts[option]} ms, so the sandbox was ended`;
    this.end(new DlError("TIMEOUT", `${message}: raise \`${option}\` if it needs longer`));
  }

  /** Runs requests one at a time, so that time spent in the queue does not count towards a timeout. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => {});
    return result;
  }

  timed<T>(method: string, ...args: unknown[]): Promise<T> {
    const option = method === "call" && this.timeouts.callTimeout ? "callTimeout" : "timeout";
    const timer = setTimeout(() => this.#expire("a call", option), this.timeouts[option]);
    return this.channel.request<T>(method, ...args).finally(() => clearTimeout(timer));
  }

  request = (method: string, ...args: unknown[]): Promise<unknown> =>
    this.inTurn(() => this.timed(method, ...args));
}
