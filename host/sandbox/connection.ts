// The host's end of a sandbox: a queue of timed calls, and a worker that can be replaced after it is
// terminated.

import { Handles } from "../api/handle.js";
import { releaseLocks } from "../fs/lock-table.js";
import { Channel } from "../messages/channel.js";
import type { WorkerHandle } from "../messages/port.js";
import { type Requests, type Send, stubs } from "../messages/stubs.js";
import type { Platform } from "../platform/platform.js";
import { Loads } from "../remote/loads.js";
import { serviceMethods } from "../remote/proxies.js";
import { type Connection, TERMINATED } from "../remote/remote.js";
import { TypedHost } from "../remote/typed-host.js";
import type { Services } from "../runtime/services.js";
import { DlError } from "../support/errors.js";
import type { SandboxHostMethods, SandboxWorkerMethods } from "./protocol.js";

/** In milliseconds. Without `callTimeout`, `timeout` holds for everything. */
export interface Timeouts {
  timeout: number;
  callTimeout?: number;
}

export class SandboxConnection implements Connection {
  readonly send: Send<Promise<unknown>> = (method, args) => this.inTurn(() => this.#sendTimed(method, args));
  /** Sends a request now, under the timeout. The caller must have its turn. */
  readonly timed = stubs<Requests<SandboxWorkerMethods>>((method, args) => this.#sendTimed(method, args));
  readonly typed = new TypedHost(this.send);
  readonly loads = new Loads(this.send, () => this.channel.notify);
  readonly handles = new Handles(
    (value) => void this.inTurn(() => this.timed.closeIfOpen(value)).catch(() => {}),
  );
  channel!: Channel<SandboxWorkerMethods>;
  lastFunction = 0;
  /** Why the worker is gone, if it is. */
  ended: DlError | null = null;
  readonly #methods: SandboxHostMethods;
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
    this.#methods = {
      ...serviceMethods(services, this.typed, this.loads),
      overrun: () => this.#expire("a thread that the guest started", "timeout"),
    };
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
    this.#stopped = Promise.resolve(this.#worker.terminate()).then(() => releaseLocks(this.typed));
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

  #sendTimed(method: string, args: unknown[]): Promise<unknown> {
    const option =
      method === ("call" satisfies keyof SandboxWorkerMethods) && this.timeouts.callTimeout
        ? "callTimeout"
        : "timeout";
    const timer = setTimeout(() => this.#expire("a call", option), this.timeouts[option]);
    return this.channel.send(method, args).finally(() => clearTimeout(timer));
  }
}
