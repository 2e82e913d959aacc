// What the linker needs of host/threads/, which lies above it and is fetched only for `threads: true`.

import type { Handles } from "../api/handle.js";
import type { ObjectFile } from "../api/options.js";
import type { Settings } from "../api/settings.js";
import type { CoreLock } from "../core/core.js";
import type { Platform } from "../platform/platform.js";
import type { ProviderFactory } from "../providers/provider.js";
import type { Services } from "../runtime/services.js";
import type { Peers } from "../runtime/status.js";
import type { Process, Thread } from "../runtime/thread.js";
import type { RemoteLinker } from "./interface.js";

/** The other threads of a process, as its first thread manages them. */
export interface Threads {
  spawnRemote(handles: Handles): Promise<RemoteLinker>;
  /** Runs the program, and ends its threads with it. */
  run(): Promise<number>;
  shareFile(location: string, file: ObjectFile | null): void;
  /** Waits a moment for the threads to end, and gives whether all have. */
  settle(): Promise<boolean>;
  /** The address of the counters that libpthread.so reads (host/threads/board.ts), or 0. */
  board: number;
  end(error: unknown): void;
}

/**
 * A thread that is ready for use. Only the first thread of a threaded process has `team`, to manage the
 * others.
 */
export interface Started {
  thread: Thread;
  team: Threads | null;
}

/** What the first thread of a threaded process is made from. */
export interface Sharing {
  core: Pick<Process, "coreModule" | "coreMemory" | "workerModule">;
  team: Threads;
  peers: Peers & CoreLock & { providers: ProviderFactory[] };
  /** Takes the place of `Services.write`. */
  write: Services["write"];
}

/** `self` gives the first thread, once that has been made. */
export type ShareProcess = (
  platform: Platform,
  settings: Settings,
  services: Services,
  self: () => Thread,
) => Promise<Sharing>;

export type ThreadingLoader = () => Promise<{ shareProcess: ShareProcess }>;
