// A signal and a progress callback cannot be sent to a worker. So a load gets a ticket, which the messages that
// cancel it or report on it carry.

import type { LoadOptions, Progress } from "../api/options.js";
import type { LoadOperations } from "../linker/operations.js";
import { type Notices, type Requests, type Send, stubs } from "../messages/stubs.js";
import { DlError } from "../support/errors.js";
import type { HostMethods, LoadTicket } from "./protocol.js";

/** The worker's methods for loads. */
export interface LoadMethods {
  load(ticket: LoadTicket, operation: string, args: unknown[]): Promise<unknown>;
  cancel(id: number): void;
}

/** The host's side. */
export class Loads {
  /** The worker's loads, each of which takes the caller's own `LoadOptions` first. */
  readonly operations = stubs<Requests<LoadOperations>>((operation, [options, ...args]) =>
    this.#run(operation, options as LoadOptions, args),
  );
  readonly #listeners = new Map<number, LoadOptions["onProgress"]>();
  #lastId = 0;

  /** `notify` bypasses the queue that `send` may have, so that a cancellation overtakes its load. */
  constructor(
    private readonly send: Send<Promise<unknown>>,
    private readonly notify: () => Notices<LoadMethods>,
  ) {}

  report(id: number, progress: Progress): void {
    this.#listeners.get(id)?.(progress);
  }

  async #run(operation: string, { signal, onProgress }: LoadOptions, args: unknown[]): Promise<unknown> {
    signal?.throwIfAborted();
    const id = ++this.#lastId;
    const cancel = () => this.notify().cancel(id);
    signal?.addEventListener("abort", cancel);
    this.#listeners.set(id, onProgress);
    try {
      const worker = stubs<Requests<LoadMethods>>(this.send, { signal });
      return await worker.load({ id, reports: onProgress !== undefined }, operation, args);
    } catch (error) {
      throw signal?.aborted && !(error instanceof DlError) ? signal.reason : error;
    } finally {
      this.#listeners.delete(id);
      signal?.removeEventListener("abort", cancel);
    }
  }
}

/** The worker's side. */
export function loadMethods(operations: LoadOperations, host: Notices<HostMethods>): LoadMethods {
  const controllers = new Map<number, AbortController>();
  let lastId = 0;
  return {
    async load({ id, reports }, operation, args) {
      const controller = controllers.get(id) ?? new AbortController();
      const onProgress = reports ? (progress: Progress) => host.progress(id, progress) : undefined;
      lastId = id;
      controllers.set(id, controller);
      try {
        return await Reflect.get(operations, operation)({ signal: controller.signal, onProgress }, ...args);
      } finally {
        controllers.delete(id);
      }
    },
    cancel(id) {
      // A request is run in a later microtask and a notice at once, so a cancellation may overtake its load.
      if (id > lastId) controllers.set(id, new AbortController());
      controllers.get(id)?.abort();
    },
  };
}
