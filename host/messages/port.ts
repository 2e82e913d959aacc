/** One end of the connection between a worker and the thread that started it. */
export interface Port {
  /** The `moved` buffers are handed over and not copied, so the sender cannot use them afterwards. */
  post(message: unknown, moved?: ArrayBuffer[]): void;
  /** Both ends are on one thread, and a message has been handled when `post` returns. */
  isDirect?: boolean;
  /** Gives a function that runs others in the present asynchronous context, where the platform has those. */
  captureContext?(): <T>(work: () => T) => T;
  listen(listener: (message: unknown) => void): void;
  /** The next message without waiting for the event loop, where the platform can do that. */
  take?(): unknown;
}

export interface WorkerHandle extends Port {
  /** Sets whether this worker keeps the host process from exiting. */
  keepAlive(wanted: boolean): void;
  onFailure(listener: (reason: string | Error) => void): void;
  /** Gives a promise only where the platform can tell when the worker has stopped. */
  terminate(): Promise<void> | void;
}
