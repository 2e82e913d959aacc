// What a backend supplies. It sees one name at a time, never a path, and it never follows a symbolic link.
// `Tree` has already made POSIX's checks, so a backend reports only what it alone can know.

/** The numbers are WASI's file types. */
export enum Kind {
  Other = 0,
  BlockDevice = 1,
  Device = 2,
  Directory = 3,
  File = 4,
  Socket = 6,
  Link = 7,
}

/** As Linux's `d_type` has them. Shifted left by 12 bits, they are the type in `st_mode`. */
export const FILE_TYPES: Record<Kind, number> = {
  [Kind.Other]: 1,
  [Kind.Device]: 2,
  [Kind.Directory]: 4,
  [Kind.BlockDevice]: 6,
  [Kind.File]: 8,
  [Kind.Link]: 10,
  [Kind.Socket]: 12,
};

/** In nanoseconds since 1970. */
export interface Times {
  accessed: bigint;
  modified: bigint;
}

export interface Status extends Times {
  device: bigint;
  inode: bigint;
  kind: Kind;
  links: number;
  size: number;
  changed: bigint;
  /** The permission bits, where the backend has them. */
  mode?: number;
}

export interface Opening {
  read?: boolean;
  write?: boolean;
  append?: boolean;
  create?: boolean;
  exclusive?: boolean;
  truncate?: boolean;
  /** A real pipe or device then waits neither to be opened nor for data. */
  nonBlocking?: boolean;
}

/** A file or a directory that is held open, until `close`. It stays usable when it is renamed or removed. */
export interface Held {
  status(): Status;
  setTimes(times: Times): void;
  sync(): void;
  /** The names that lead to it from the top of its volume, or null if none do any more. */
  location(): string[] | null;
  close(): void;
}

export interface File extends Held {
  /** True for a pipe or a terminal of the host's, which has no positions. */
  readonly isSequential?: boolean;
  /** True if other processes can open it too. */
  readonly isShared?: boolean;
  read(buffers: Uint8Array[], position: number): number;
  /** A null position means the end of the file. It may write less than it is given. */
  write(buffers: Uint8Array[], position: number | null): number;
  resize(size: number): void;
  /** Where a write could be cut short by a quota: fails unless the file may grow by this many bytes. */
  checkRoom?(growth: number): void;
}

export interface Directory extends Held {
  find(name: string): Status | undefined;
  /** Holds a directory in this one, or this one again for ".". Gives nothing if the name is not a directory's. */
  enter(name: string): Directory | undefined;
  list(): string[];
  /** It does not truncate. `found` is what `find` has just given. */
  open(name: string, how: Opening, found: Status | undefined): File;
  makeDirectory(name: string): void;
  makeLink(name: string, target: string): void;
  /** An absolute target starts at the top of the volume. */
  readLink(name: string): string;
  /** Here and in `rename`, `to` is in the same volume. */
  link(name: string, to: this, toName: string): void;
  rename(name: string, to: this, toName: string): void;
  remove(name: string, isDirectory: boolean): void;
  setTimesOf(name: string, times: Times): void;
  /**
   * Only where nothing is outside the volume: gives a view of this directory whose methods take whole paths,
   * which the operating system resolves. `follow` says whether it follows a link at the end of one.
   */
  unconfined?(follow: boolean): Directory;
}

/** The files of one mount. Closing `top` releases what the volume holds of the host's. */
export interface Volume {
  readonly top: Directory;
  /** Bounds the descriptors of a process that has this volume, if each takes one of the host's. */
  readonly mostOpen?: number;
  /** Settles once every change so far has reached a store that is written later. */
  flush?(): Promise<void> | void;
}

/** The same for all names and descriptors of one file. */
export const identityOf = ({ device, inode }: Status) => `${device} ${inode}`;

export const now = () => BigInt(Date.now()) * 1_000_000n;

/** The status of something that is in no volume, such as a pipe. */
export function statusOfKind(kind: Kind): Status {
  return { device: 0n, inode: 1n, kind, links: 1, size: 0, accessed: 0n, modified: 0n, changed: 0n };
}
