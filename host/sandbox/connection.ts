// The host's end of a sandbox: a queue of bounded requests, and a seat that can be replaced if its worker is lost.

import { Handles } from "../api/handle.js";
import { releaseLocks } from "../fs/lock-table.js";
import { Channel } from "../messages/channel.js";
import { type Requests, type Send, type Sending, stubs } from "../messages/stubs.js";
import type { Platform } from "../platform/platform.js";
import { Loads } from "../remote/loads.js";
import { serviceMethods } from "../remote/proxies.js";
import { type Connection, TERMINATED } from "../remote/remote.js";
import { TypedHost } from "../remote/typed-host.js";
import { type Bounds, expiry } from "../runtime/budget.js";
import type { Compiled } from "../runtime/compiled.js";
import type { Services } from "../runtime/services.js";
import { DlError } from "../support/errors.js";
import { LONGEST_TIMEOUT, type Timeouts } from "./options.js";
import type { Place } from "./places.js";
import type { SandboxHostMethods, SandboxWorkerMethods, Seat } from "./protocol.js";

/**
 * A process stops its own guest. But a long compile, or a module that came compiled, cannot be stopped so. A worker
 * that serves one sandbox is terminated if it is this many milliseconds late.
 */
const GRACE = 500;

export class SandboxConnection implements Connection {
  readonly send: Send<Promise<unknown>> = (method, args, sending) => this.#enqueue(method, args, sending);
  /** Sends a request now, under the timeout. The caller must have its turn. */
  readonly timed = stubs<Requests<SandboxWorkerMethods>>((method, args) => this.#sendBounded(method, args));
  readonly typed = new TypedHost(this.send);
  readonly loads = new Loads(this.send, () => this.channel.notify);
  readonly handles = new Handles(
    (value) => void this.inTurn(() => this.timed.closeIfOpen(value)).catch(() => {}),
  );
  channel!: Channel<SandboxWorkerMethods>;
  seat!: Seat;
  lastFunction = 0;
  /** Why the seat is gone, if it is. */
  ended: DlError | null = null;
  readonly #methods: SandboxHostMethods;
  /** Set to 1 to stop the request that is under way. A worker can read it only if it is in shared memory. */
  #aborted!: Int32Array;
  #stopped: Promise<unknown> = Promise.resolve();
  #queue: Promise<unknown> = Promise.resolve();
  #isFinal = false;

  constructor(
    readonly platform: Platform,
    private readonly place: Place,
    services: Services,
    private readonly timeouts: Timeouts,
    library: (compiled: Compiled) => void,
  ) {
    const served = serviceMethods(services, this.typed, this.loads);
    this.#methods = {
      ...served,
      // The host's event loop must go on while a slow pipe holds the guest up.
      write: (fd, bytes) =>
        services.redirected[fd] || place.kind === "caller" || !platform.writeLater
          ? served.write(fd, bytes)
          : platform.writeLater(fd, bytes),
      stopped: () => this.typed.visits.leave(Infinity),
      library,
    };
    this.#open();
  }

  #open(): void {
    const seat = this.place.open();
    this.seat = seat;
    this.ended = null;
    this.#aborted = new Int32Array(new (this.platform.sharingProblem ? ArrayBuffer : SharedArrayBuffer)(4));
    this.channel = new Channel(seat, this.#methods);
    this.channel.onActivity = seat.keepAlive;
    this.channel.onClose = (error) => this.typed.visits.abandon(error);
    seat.onFailure((reason) => {
      if (seat !== this.seat) return;
      this.end(
        reason instanceof DlError
          ? reason
          : new DlError("INIT_FAILED", `the sandbox's worker failed: ${reason}`),
      );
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
    Atomics.store(this.#aborted, 0, 1);
    this.channel.close(error);
    this.#stopped = Promise.resolve(this.seat.terminate()).then(() => releaseLocks(this.typed));
  }

  terminate = async (): Promise<void> => {
    this.#isFinal = true;
    this.end(new DlError("BAD_HANDLE", TERMINATED));
    await this.#stopped;
  };

  /** Runs requests one at a time, so that time spent in the queue does not count towards a timeout. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => {});
    return result;
  }

  /** A request that is aborted while it waits for its turn is rejected at once, and is never sent. */
  #enqueue(method: string, args: unknown[], sending?: Sending): Promise<unknown> {
    const signal = sending?.signal;
    if (!signal) return this.inTurn(() => this.#sendBounded(method, args, sending));
    return new Promise((resolve, reject) => {
      let abort = () => reject(signal.reason);
      const listener = () => abort();
      signal.addEventListener("abort", listener);
      if (signal.aborted) abort();
      this.inTurn(async () => {
        signal.throwIfAborted();
        abort = () => this.#interrupt();
        try {
          return await this.#sendBounded(method, args, sending);
        } finally {
          // From here on, an abort would stop the next request.
          abort = () => {};
          if (!this.ended) Atomics.store(this.#aborted, 0, 0);
        }
      })
        .then(resolve, (error) => reject(signal.aborted ? signal.reason : error))
        .finally(() => signal.removeEventListener("abort", listener));
    });
  }

  #interrupt(): void {
    Atomics.store(this.#aborted, 0, 1);
    this.channel.notify.wake();
    if (this.place.kind === "caller" || !this.platform.sharingProblem) return;
    // Without shared memory, a worker hears of the abort only if its guest is waiting.
    const { channel } = this;
    const giveUp = () =>
      this.channel === channel && this.#aborted[0] === 1 && this.end(new DlError("BAD_HANDLE", UNHEARD));
    setTimeout(giveUp, GRACE);
  }

  async #sendBounded(method: string, args: unknown[], sending: Sending = {}): Promise<unknown> {
    const { timeouts, channel } = this;
    const option =
      method === ("call" satisfies keyof SandboxWorkerMethods) && timeouts.callTimeout
        ? "callTimeout"
        : "timeout";
    const { timeout = timeouts[option] as number, fuel, moved } = sending;
    const aborted = this.#aborted;
    const bounds: Bounds = { timeout, option: sending.timeout ? "timeout" : option, fuel, aborted };
    const late = () => this.end(expiry("a call", bounds));
    const timer = this.place.kind === "own" && setTimeout(late, Math.min(timeout + GRACE, LONGEST_TIMEOUT));
    const worker = stubs<Requests<SandboxWorkerMethods>>((name, given) =>
      channel.send(name, given, { moved }),
    );
    try {
      return await worker.bounded(bounds, method, args);
    } finally {
      if (timer) clearTimeout(timer);
    }
  }
}

const UNHEARD = "the sandbox was ended to abort a call, since the page is not isolated: reset it";
