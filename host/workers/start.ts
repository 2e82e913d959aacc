// The first message to a worker, which says what it is to become.

import type { Settings } from "../api/settings.js";
import type { Grants } from "../linker/start.js";
import type { Pthread } from "../providers/pthread.js";
import type { Compiled } from "../runtime/modules.js";
import type { Process } from "../runtime/thread.js";
import type { GuestThread } from "./peers.js";
import type { ServicesOutline } from "./proxies.js";

interface Start {
  /** What relative locations are relative to. */
  directory: string;
  services: ServicesOutline;
}

export interface ThreadStart extends Start {
  id: number;
  process: Process;
  control: Int32Array;
  modules: Compiled[];
  /** What the thread runs at once, if guest code started it. */
  guest?: GuestThread;
  pthread?: Pthread;
  runsMain?: boolean;
}

export interface SandboxStart extends Start {
  settings: Settings;
  grants: Grants;
  /** How many milliseconds a thread that guest code starts may live. */
  timeout: number;
  /** All of standard input, unless it comes from a reader. */
  input: Uint8Array | string | null;
}
