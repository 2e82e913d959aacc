// What POSIX keeps for a process and WASI does not. It is plain data, so that a checkpoint can copy it.

import { O_RDONLY, O_WRONLY } from "../guest/numbers.js";

export interface Pipe {
  chunks: Uint8Array[];
  /** How many of its two ends are open. */
  ends: number;
}

export type Target =
  /** A file, or one of the three standard streams, by its descriptor in WASI. */
  | { kind: "file" | "stream"; fd: number }
  /** A directory. Its `entries` are read again whenever it is listed from position 0. */
  | { kind: "directory"; path: string; position: number; entries: Entry[] }
  | { kind: "pipe"; pipe: Pipe }
  | { kind: "null" | "zero" | "random" };

export interface Entry {
  name: string;
  inode: bigint;
  type: number;
}

/** What `open` makes, and `dup` shares. */
export type Description = Target & { flags: number; users: number };

/** A writable mapping that is shared with its file. */
interface Mapping {
  file: Description;
  size: number;
  offset: bigint;
}

export interface FileState {
  /** The granted directories, the deepest first; null until they have been asked for. */
  mounts: { path: string; fd: number }[] | null;
  directory: string;
  descriptors: Map<number, { description: Description; closesOnExec: boolean }>;
  /** WASI has no permissions, so those that the guest sets are kept here, by device and inode. */
  modes: Map<string, number>;
  /** Null until the guest calls `__syscall_umask`. A libc that keeps the umask itself never does. */
  umask: number | null;
  mappings: Map<number, Mapping>;
  /** The bytes in all pipes. */
  piped: number;
}

export function newFileState(): FileState {
  const stream = (fd: number): Description => ({
    kind: "stream",
    fd,
    flags: fd ? O_WRONLY : O_RDONLY,
    users: 1,
  });
  return {
    mounts: null,
    directory: "/",
    descriptors: new Map([0, 1, 2].map((fd) => [fd, { description: stream(fd), closesOnExec: false }])),
    modes: new Map(),
    umask: null,
    mappings: new Map(),
    piped: 0,
  };
}
