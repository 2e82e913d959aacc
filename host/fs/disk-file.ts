// An open file in a real directory.

import * as fs from "node:fs";
import { errnoOf } from "./codes.js";
import type { ExactTimes } from "./disk-times.js";
import { fail, orNull } from "./errno.js";
import { type File, Kind, type Status, type Times } from "./inode.js";
import { encodePath, isUnicode } from "./names.js";

const { O_APPEND } = fs.constants;
/** The most that Node reads or writes at once. */
const LARGEST_TRANSFER = 2 ** 31 - 1;

/** By the top four bits of a mode. */
const KINDS: Partial<Record<number, Kind>> = {
  2: Kind.Device,
  4: Kind.Directory,
  6: Kind.BlockDevice,
  8: Kind.File,
  10: Kind.Link,
  12: Kind.Socket,
};

/** What a file needs of its volume. */
export interface DiskFileVolume {
  times: ExactTimes;
  isAnchored: boolean;
  tracked: Set<{ path: string }>;
  openDescriptor(path: string, flags: number): number;
  closeDescriptor(fd: number): void;
  /** The names that lead to what the system knows by the path `held`. */
  locate(held: string): string[] | null;
}

/** Runs a call of `node:fs`, and turns its error into an errno. The error's text would reveal the host's paths. */
export function system<T>(call: () => T): T {
  try {
    return call();
  } catch (error) {
    if (typeof Object(error).code !== "string") throw error;
    return fail(errnoOf(error as object));
  }
}

export const nativePath = (path: string) => (isUnicode(path) ? path : Buffer.from(encodePath(path)));

export function statusOf(stats: fs.BigIntStats): Status {
  const mode = Number(stats.mode);
  return {
    device: stats.dev,
    inode: stats.ino,
    kind: KINDS[mode >> 12] ?? Kind.Other,
    links: Number(stats.nlink),
    size: Number(stats.size),
    accessed: stats.atimeNs,
    modified: stats.mtimeNs,
    changed: stats.ctimeNs,
    mode: mode & 0o7777,
  };
}

export class DiskFile implements File {
  readonly isShared = true;
  /** A second descriptor, with `O_APPEND` the other way. Node cannot change that flag, but a guest can. */
  #other: number | undefined;

  constructor(
    private readonly volume: DiskFileVolume,
    private readonly fd: number,
    private readonly flags: number,
    public path: string,
    readonly isSequential: boolean,
  ) {
    if (volume.isAnchored) this.path = `/proc/self/fd/${fd}`;
    else {
      volume.tracked.add(this);
      // Later, the path may lead to another file or to none.
      if (flags & O_APPEND && !isSequential)
        this.#other = orNull(() => volume.openDescriptor(path, flags ^ O_APPEND)) ?? undefined;
    }
  }

  status(): Status {
    return this.volume.times.correct(statusOf(system(() => fs.fstatSync(this.fd, { bigint: true }))));
  }

  read(buffers: Uint8Array[], position: number): number {
    const at = this.isSequential ? undefined : position;
    if (buffers.length !== 1) return buffers.length && system(() => fs.readvSync(this.fd, buffers, at));
    const [buffer] = buffers;
    return system(() =>
      fs.readSync(this.fd, buffer, 0, Math.min(buffer.length, LARGEST_TRANSFER), at ?? null),
    );
  }

  write(buffers: Uint8Array[], position: number | null): number {
    const isAsOpened = this.isSequential || (position === null) === ((this.flags & O_APPEND) !== 0);
    const fd = isAsOpened ? this.fd : (this.#reopened() ?? this.fd);
    const at = this.isSequential
      ? null
      : (position ?? (fd === this.fd && !isAsOpened ? this.status().size : null));
    if (buffers.length !== 1) return system(() => fs.writevSync(fd, buffers, at ?? undefined));
    const [buffer] = buffers;
    return system(() => fs.writeSync(fd, buffer, 0, Math.min(buffer.length, LARGEST_TRANSFER), at));
  }

  #reopened(): number | undefined {
    if (this.volume.isAnchored) this.#other ??= this.volume.openDescriptor(this.path, this.flags ^ O_APPEND);
    return this.#other;
  }

  resize(size: number): void {
    system(() => fs.ftruncateSync(this.fd, size));
  }

  setTimes(times: Times): void {
    this.volume.times.set(
      times,
      (accessed, modified) => system(() => fs.futimesSync(this.fd, accessed, modified)),
      () => this.status(),
    );
  }

  sync(): void {
    if (!this.isSequential) system(() => fs.fsyncSync(this.fd));
  }

  location(): string[] | null {
    return this.path && this.status().links ? orNull(() => this.volume.locate(this.path)) : null;
  }

  close(): void {
    this.volume.tracked.delete(this);
    try {
      if (this.#other !== undefined) this.volume.closeDescriptor(this.#other);
    } finally {
      this.volume.closeDescriptor(this.fd);
    }
  }
}
