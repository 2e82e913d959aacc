// What the first thread and the workers of the other threads can ask of each other.

import type { ObjectFile } from "../api/options.js";
import type { Outcome } from "../messages/wire.js";
import type { Pthread } from "../providers/pthread.js";
import type { LinkerMethods } from "../remote/methods.js";
import type { HostMethods } from "../remote/protocol.js";
import type { ServicesOutline } from "../remote/proxies.js";
import type { Compiled } from "../runtime/modules.js";
import type { Process } from "../runtime/thread.js";
import type { GuestThread } from "./peers.js";

/** The first message to a worker that is to be a thread. */
export interface ThreadStart {
  /** What relative locations are relative to. */
  directory: string;
  services: ServicesOutline;
  id: number;
  process: Process;
  control: Int32Array;
  modules: Compiled[];
  /** What the thread runs at once, if guest code started it. */
  guest?: GuestThread;
  pthread?: Pthread;
  runsMain?: boolean;
}

/** What the first thread tells every other one, so that all have the same modules and files. */
export interface Broadcasts {
  module(compiled: Compiled): void;
  file(location: string, file: ObjectFile | null): void;
}

export interface ThreadStarters extends Broadcasts {
  /** Settles when the thread is ready or, if it has a `guest` to run, when that has ended. */
  startThread(start: ThreadStart): Promise<void>;
  startPthread(start: ThreadStart): Promise<void>;
}

export interface Retirement {
  /** Runs the guest's clean-up for this thread, which is about to be terminated. */
  retire(): void;
}

export type ThreadWorkerMethods = ThreadStarters & LinkerMethods & Retirement;

/** The methods that the first thread serves. */
export interface LeaderMethods extends HostMethods {
  /** A write to a standard stream. `number` is its place among the writes of all threads. */
  output(number: number, fd: 1 | 2, bytes: Uint8Array): void;
  module(compiled: Compiled): void;
  setFile(path: string, file: ObjectFile | null): void;
  startGuest(guest: GuestThread): void;
  startPthread(pthread: Pthread): void;
  /** The worker can take another thread, but must not be terminated yet: it has still to wake the joiner. */
  pthreadEnded(outcome: Outcome): void;
  joinerWoken(): void;
  /** The worker has a question for the `audit` option, and waits for the answer. */
  audit(mailbox: SharedArrayBuffer): void;
  killed(): void;
}
