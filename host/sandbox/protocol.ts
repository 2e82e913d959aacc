// What a sandbox's process and its host can ask of each other. "Worker" means the process's side, even where that
// is on the host's own thread.

import type { Settings } from "../api/settings.js";
import type { SavedProcess } from "../checkpoint/process.js";
import type { Grants } from "../linker/start.js";
import type { WorkerHandle } from "../messages/port.js";
import type { Kept, LinkerMethods } from "../remote/methods.js";
import type { HostMethods } from "../remote/protocol.js";
import type { ServicesOutline } from "../remote/proxies.js";
import type { Bounds } from "../runtime/budget.js";
import type { Compiled } from "../runtime/compiled.js";
import type { Thread } from "../runtime/thread.js";

/** The way to one sandbox's process. Terminating it ends that sandbox alone. */
export interface Seat extends WorkerHandle {
  /** The checkpoints that the thread has been sent. */
  checkpoints: WeakSet<object>;
  /** On the caller's thread: the current process. */
  thread?(): Thread;
}

/** The first message to a worker that is to be a sandbox. */
export interface SandboxStart {
  /** What relative locations are relative to. */
  directory: string;
  services: ServicesOutline;
  settings: Settings;
  grants: Grants;
  /** All of standard input, unless it comes from a reader. */
  input: Uint8Array | string | null;
  /** The shipped libraries that earlier sandboxes have instrumented and compiled. */
  libraries: Compiled[];
}

export interface SavedSandbox {
  /** Tells a worker that it has this checkpoint already. */
  id: number;
  process: SavedProcess;
  kept: Kept;
  /** What is left of standard input, unless it comes from a reader. */
  input: Uint8Array | null;
  board: number;
}

/** The terms on which a sandbox has started. An image may have completed them, and its forks need the same. */
export interface Adopted {
  settings: Settings;
  hasFs: boolean;
}

export interface SandboxStarter {
  startSandbox(start: SandboxStart): Promise<Adopted>;
  /**
   * Starts from a checkpoint, which may be given by its id alone. Gives false if the worker does not have that one.
   * Function ids up to `lastFunction` are not used again.
   */
  restoreSandbox(start: SandboxStart, saved: SavedSandbox | number, lastFunction: number): Promise<boolean>;
}

export interface SandboxControl {
  /** Runs one of the other methods within bounds. */
  bounded(bounds: Bounds, method: string, args: unknown[]): unknown;
  /** Wakes a suspended call, so that it sees that it has been aborted. */
  wake(): void;
  checkpoint(id: number): Promise<SavedSandbox>;
  reset(lastFunction: number): Promise<void>;
}

export type SandboxWorkerMethods = SandboxStarter & SandboxControl & LinkerMethods;

export interface SandboxHostMethods extends HostMethods {
  /** A call has been stopped, so the worker no longer waits for any host function. */
  stopped(): void;
  /** A shipped library has been compiled, which later workers can then be given. */
  library(compiled: Compiled): void;
}
