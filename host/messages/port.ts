/** One end of the connection between a worker and the thread that started it. */
export interface Port {
  post(message: unknown): void;
  listen(listener: (message: unknown) => void): void;
  /** The next message without waiting for the event loop, where the platform can do that. */
  take?(): unknown;
}

export interface WorkerHandle extends Port {
  /** Sets whether this worker keeps the host process from exiting. */
  keepAlive(wanted: boolean): void;
  onFailure(listener: (reason: string) => void): void;
  /** Gives a promise only where the platform can tell when the worker has stopped. */
  terminate(): Promise<void> | void;
}
