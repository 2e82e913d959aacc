import type { GuestFs } from "../api/mounts.js";
import type { LinkerOptions } from "../api/options.js";
import type { Descriptors } from "../fs/descriptors.js";
import type { FileAnswer, FileCall, ObjectReader } from "../fs/host-calls.js";
import type { SavedVolume } from "../fs/memory.js";
import type { MountPlan } from "../fs/plan.js";
import type { SavedDescriptors } from "../fs/saved.js";
import type { Tree } from "../fs/tree.js";
import type { Maybe } from "../support/steps.js";

export interface WasiConfig {
  args: readonly string[];
  /** Each is "KEY=value". */
  env: readonly string[];
  /**
   * Gives at most `size` bytes of standard input, an empty array at its end, or an error's name, such as
   * "EIO".
   */
  read(size: number): Uint8Array | string;
  /** How many bytes a read would give at once: 0 at the end of the input, and null if it would wait. */
  unread(): number | null;
  /** Called during each `fd_write` that has data, with an unshared copy to keep. Gives the name of an error, if any. */
  write(fd: 1 | 2, bytes: Uint8Array): string | undefined;
  /** If true, the guest does not take standard output and error for terminals. */
  isPiped?: boolean;
  /** If this gives a promise, so does `poll_oneoff`. No other function ever does. */
  sleep(milliseconds: number): void | Promise<void>;
  /** Answers calls on files and their descriptors; without it there is no file system. */
  backend?: WasiBackend;
}

/**
 * An extra call that a backend answers besides preview 1's: how many bytes remain after a descriptor's
 * position.
 */
export const UNREAD = "fd_unread";

/** The process's own files, or a provider from the `wasi` option. */
export interface WasiBackend extends Partial<ObjectReader> {
  call(name: string, args: (number | bigint)[]): number;
  /**
   * Which descriptors stand for standard streams: see `Descriptors`. A provider has none, since it also answers
   * for the streams, arguments, environment, clocks and entropy.
   */
  streams?: Uint8Array;
  /** Set on the thread that keeps the process's own files. */
  own?: OwnFiles;
}

/** The in-memory files and WASI's descriptors, as plain data. Mounts keep their files themselves. */
export interface SavedFiles {
  own: SavedVolume;
  descriptors: SavedDescriptors;
  /** For an image: the directories that the guest had been offered. Any others are offered to it now. */
  preopens?: string[];
}

export interface FileGrants extends Pick<LinkerOptions, "fs" | "mounts"> {
  /** A sandbox's `mounts`, which its host has checked. */
  planned?: MountPlan[];
  savedFiles?: SavedFiles;
}

export interface OwnFiles {
  tree: Tree;
  /** WASI's table comes first. A provider whose guest numbers its descriptors in another way adds its own. */
  tables: Descriptors[];
  /** `linker.fs`, and what serves that of a thread or a sandbox. */
  view: GuestFs;
  answer(call: FileCall): Maybe<FileAnswer>;
  save(): SavedFiles;
  /** Closes all that the guest has open. The host can still use the files. */
  close(): void;
}
