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

export interface WasiBackend {
  call(name: string, args: (number | bigint)[]): number;
  /** Whether it also answers for the standard streams, arguments, environment, clocks and entropy. */
  complete: boolean;
}
