import type { Pthread } from "../providers/pthread.js";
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
