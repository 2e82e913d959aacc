// One tree of absolute paths, made of the directories that WASI has preopened, and a few devices.

import { DIRENT_SIZE, FD_FIRST_PREOPEN, OFLAGS_DIRECTORY, PATH_MAX } from "../../../wasi/abi.js";
import { fail } from "../../../wasi/call.js";
import { type Guest, orNull } from "../guest/guest.js";
import { Errno, FileType } from "../guest/numbers.js";
import type { Entry, FileState, Target } from "./state.js";

export interface Status {
  device: bigint;
  inode: bigint;
  type: FileType;
  links: number;
  size: bigint;
  /** Of access, of modification and of change, in nanoseconds. */
  times: bigint[];
}

export const RIGHTS_FD_READDIR = 0x4000n;
const FILESTAT_SIZE = 64;
const MOST_LINKS = 40;
/** Indexed by WASI's file type. */
const TYPES: Record<number, FileType> = {
  1: FileType.Device,
  2: FileType.Device,
  3: FileType.Directory,
  4: FileType.Regular,
  7: FileType.Link,
};

/** These devices expose nothing that the guest does not have already, so they need no permission. */
export const DEVICES = new Map<string, Target>([
  ["/dev/null", { kind: "null" }],
  ["/dev/zero", { kind: "zero" }],
  ["/dev/random", { kind: "random" }],
  ["/dev/urandom", { kind: "random" }],
  ["/dev/stdin", { kind: "stream", fd: 0 }],
  ["/dev/stdout", { kind: "stream", fd: 1 }],
  ["/dev/stderr", { kind: "stream", fd: 2 }],
]);

const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
const parentOf = (path: string) => path.slice(0, path.lastIndexOf("/")) || "/";
const within = (directory: string) => (directory === "/" ? "/" : `${directory}/`);

export const statusOfType = (type: FileType): Status => ({
  device: 0n,
  inode: 1n,
  type,
  links: 1,
  size: 0n,
  times: [0n, 0n, 0n],
});

export class Volumes {
  /** `isPrivate`: the files are in memory, so that adding /tmp leaves no trace on a disk. */
  constructor(
    private readonly guest: Guest,
    private readonly state: FileState,
    private readonly isPrivate: boolean,
  ) {}

  /** An absolute path with no dots in it. */
  resolve(base: string, relative: string, depth = 0): string {
    if (!relative) fail(Errno.NoEntry);
    if (relative.length >= PATH_MAX) fail(Errno.NameTooLong);
    let path = relative.startsWith("/") ? "/" : base;
    for (const name of relative.split("/")) {
      if (name === "..") path = parentOf(this.realDirectory(path, depth));
      else if (name && name !== ".") path = within(path) + name;
    }
    const found = /\/\.?$/.test(relative) && orNull(() => this.status(path));
    return found && found.type !== FileType.Directory ? fail(Errno.NotDirectory) : path;
  }

  /** The directory that a path names, after following its last component if that is a symbolic link. */
  realDirectory(path: string, depth = 0): string {
    const { type } = this.status(path, false);
    if (type !== FileType.Link) return type === FileType.Directory ? path : fail(Errno.NotDirectory);
    if (depth > MOST_LINKS) fail(Errno.Loop);
    return this.realDirectory(this.resolve(parentOf(path), this.readLink(path), depth + 1), depth + 1);
  }

  /** A path as WASI takes it: a directory, an address and a length. `result` has `room` bytes. */
  locate(path: string, room = 0): { fd: number; name: number[]; result: number } {
    const [fd, relative] = this.split(path);
    const [result, ...name] = this.guest.lend(room, relative);
    return { fd, name, result };
  }

  split(path: string): [fd: number, relative: string] {
    const mount = this.#mountOf(path) ?? fail(Errno.NoEntry);
    return [mount.fd, path.slice(within(mount.path).length) || "."];
  }

  status(path: string, follow = true): Status {
    if (DEVICES.has(path)) return statusOfType(FileType.Device);
    const granted = () => {
      const { fd, name, result } = this.locate(path, FILESTAT_SIZE);
      this.guest.wasi("path_filestat_get", fd, Number(follow), ...name, result);
      return this.#statusAt(result);
    };
    const leadsToMount = path === "/" || this.#mountsUnder(path).length > 0;
    return leadsToMount ? (orNull(granted) ?? statusOfType(FileType.Directory)) : granted();
  }

  statusOfFile(fd: number): Status {
    const result = this.guest.scratch();
    this.guest.wasi("fd_filestat_get", fd, result);
    return this.#statusAt(result);
  }

  readLink(path: string): string {
    if (this.status(path, false).type !== FileType.Link) fail(Errno.Invalid);
    const { fd, name, result } = this.locate(path, 4 + PATH_MAX);
    this.guest.wasi("path_readlink", fd, ...name, result + 4, PATH_MAX, result);
    // Some providers count a NUL at the end.
    return this.#text(result + 4, this.guest.int(result)).replace(/\0$/, "");
  }

  /**
   * Returns a WASI descriptor, with only those `rights` that the preopened directory lets its files inherit.
   */
  open(path: string, oflags: number, rights: bigint): number {
    const { guest } = this;
    const { fd, name, result } = this.locate(path, 24);
    guest.wasi("fd_fdstat_get", fd, result);
    const allowed = guest.long(result + 16);
    guest.wasi("path_open", fd, 1, ...name, oflags, rights & allowed, 0n, 0, result);
    return guest.int(result);
  }

  list(path: string): Entry[] {
    const entries = new Map<string, Entry>();
    const addDirectory = (name: string, inode = 1n) =>
      entries.set(name, { name, inode, type: FileType.Directory });
    addDirectory(".", this.status(path).inode);
    addDirectory("..");
    const mounted = this.#mountsUnder(path);
    const open = () => this.open(path, OFLAGS_DIRECTORY, RIGHTS_FD_READDIR);
    const fd = path === "/" || mounted.length > 0 ? orNull(open) : open();
    try {
      for (const entry of fd === null ? [] : this.#entries(fd)) entries.set(entry.name, entry);
    } finally {
      if (fd !== null) this.guest.wasi("fd_close", fd);
    }
    for (const mount of mounted) addDirectory(mount.path.slice(within(path).length).split("/")[0]);
    return [...entries.values()];
  }

  *#entries(fd: number): Generator<Entry> {
    const { guest } = this;
    const size = 2000;
    const result = guest.scratch(size + 8);
    for (let cookie = 0n, used = size; used === size; ) {
      guest.wasi("fd_readdir", fd, result + 8, size, cookie, result);
      used = guest.int(result);
      const end = result + 8 + used;
      for (let at = result + 8; at + DIRENT_SIZE <= end; ) {
        const length = guest.int(at + 16);
        if (at + DIRENT_SIZE + length > end) break;
        cookie = guest.long(at);
        const type = TYPES[guest.bytes(at + 20, 1)[0]] ?? 0;
        yield { name: this.#text(at + DIRENT_SIZE, length), inode: guest.long(at + 8) || 1n, type };
        at += DIRENT_SIZE + length;
      }
    }
  }

  #text(address: number, length: number): string {
    return decoder.decode(this.guest.bytes(address, length).slice());
  }

  #statusAt(address: number): Status {
    const [device, inode, type, links, size, ...times] = Array.from({ length: 8 }, (_, index) =>
      this.guest.long(address + 8 * index),
    );
    return {
      device,
      inode,
      type: TYPES[Number(type & 0xffn)] ?? FileType.Pipe,
      links: Number(links),
      size,
      times,
    };
  }

  #mountOf(path: string) {
    return this.#mounts().find((mount) => path === mount.path || path.startsWith(within(mount.path)));
  }

  #mountsUnder(path: string) {
    return this.#mounts().filter((mount) => mount.path !== path && mount.path.startsWith(within(path)));
  }

  #mounts(): NonNullable<FileState["mounts"]> {
    const { guest, state } = this;
    if (state.mounts) return state.mounts;
    const mounts: NonNullable<FileState["mounts"]> = [];
    for (let fd = FD_FIRST_PREOPEN; ; fd++) {
      if (orNull(() => guest.wasi("fd_prestat_get", fd, guest.scratch())) === null) break;
      const length = guest.int(guest.scratch() + 4);
      const result = guest.scratch(length);
      guest.wasi("fd_prestat_dir_name", fd, result, length);
      // A relative name is taken from the root, where the guest starts.
      const names = this.#text(result, length).split(/[/\0]/);
      mounts.push({ path: `/${names.filter((name) => !/^\.{0,2}$/.test(name)).join("/")}`, fd });
    }
    state.mounts = mounts.sort((a, b) => b.path.length - a.path.length);
    // Emscripten's programs count on a /tmp, as its `tmpfile` does.
    if (this.isPrivate) orNull(() => this.call("path_create_directory", "/tmp"));
    return mounts;
  }

  /** For the calls that take a path and no more. */
  call(name: string, path: string): void {
    const place = this.locate(path);
    this.guest.wasi(name, place.fd, ...place.name);
  }
}
