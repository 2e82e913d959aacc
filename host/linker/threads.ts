// What the linker needs of host/threads/, which lies above it and is fetched only for `threads: true`.

import type { Handles } from "../api/handle.js";
import type { ObjectFile } from "../api/options.js";
import type { Platform } from "../platform/platform.js";
import type { ProviderFactory } from "../providers/provider.js";
import type { Process, Thread } from "../runtime/thread.js";
import type { RemoteLinker } from "./interface.js";

/** The other threads of a process, as its first thread manages them. */
export interface Threads {
  /**
   * Called for each thread that guest code starts. `since` is when it began or, if another guest thread
   * started it, when the first thread of that chain began. Returns a function to call when the thread ends.
   */
  watch: ((since: number) => () => void) | null;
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

export type ThreadingLoader = () => Promise<{
  sharedCore(platform: Platform): Promise<Pick<Process, "coreModule" | "coreMemory" | "workerModule">>;
  providers: ProviderFactory[];
  enableThreads(thread: Thread): Promise<Threads>;
}>;
