// The backend for the directories that a provider from the `wasi` option has preopened. Such a provider works
// only on the guest's memory, so every name and byte passes through a scratch block there.

import { ENOENT, Failure, orNull } from "../../../fs/errno.js";
import { type Directory, type File, Kind, type Opening, type Status, type Times } from "../../../fs/inode.js";
import { decodePath, namesIn, PATH_MAX } from "../../../fs/names.js";
import * as wasi from "../../../wasi/abi.js";
import { OF_DIRECTORY, OF_FILE, TO_CHANGE } from "../../../wasi/fs/rights.js";
import type { Guest } from "../guest/guest.js";

const CHUNK_SIZE = 32768;
const BOTH_TIMES = wasi.FSTFLAGS_ATIM | wasi.FSTFLAGS_MTIM;
/** With the right to flush data, each makes a provider open a file for writing. */
const TO_WRITE = TO_CHANGE | 1n;

export function providedVolumes(guest: Guest) {
  // The block gets its full size now. To enlarge it later could grow the memory, and so detach a caller's buffers.
  guest.scratch(16 + CHUNK_SIZE);
  const volumes = [];
  for (let fd = wasi.FD_FIRST_PREOPEN; ; fd++) {
    if (orNull(() => guest.wasi("fd_prestat_get", fd, guest.scratch())) === null) return volumes;
    const length = guest.int(guest.scratch() + 4);
    const result = guest.scratch(length);
    guest.wasi("fd_prestat_dir_name", fd, result, length);
    // A relative name is taken from the root, where the guest starts.
    const names = namesIn(textAt(guest, result, length)).filter((name) => !/^\.\.?$/.test(name));
    volumes.push({ names, volume: { top: new Provided(guest, fd, []) } });
  }
}

/** Some providers count a NUL at the end. */
const textAt = (guest: Guest, address: number, length: number) =>
  decodePath(guest.bytes(address, length)).replace(/\0$/, "");

class Provided implements Directory, File {
  constructor(
    private readonly guest: Guest,
    private readonly fd: number,
    private readonly names: string[],
  ) {}

  /** Gives a block of `room` bytes for a result, and then the arguments that stand for a name in this directory. */
  #name(name: string, room = 0): [result: number, address: number, length: number] {
    return this.guest.lend(room, name) as [number, number, number];
  }

  #statusAt(address: number): Status {
    const field = (index: number) => this.guest.long(address + 8 * index);
    const [kind, links, size] = [field(2) & 0xffn, field(3), field(4)].map(Number);
    const times = { accessed: field(5), modified: field(6), changed: field(7) };
    return { device: field(0), inode: field(1), kind, links, size, ...times };
  }

  status(): Status {
    this.guest.wasi("fd_filestat_get", this.fd, this.guest.scratch());
    return this.#statusAt(this.guest.scratch());
  }

  find(name: string): Status | undefined {
    const [result, ...path] = this.#name(name, 64);
    try {
      this.guest.wasi("path_filestat_get", this.fd, 0, ...path, result);
    } catch (error) {
      if (error instanceof Failure && error.errno === ENOENT) return undefined;
      throw error;
    }
    return this.#statusAt(result);
  }

  #open(name: string, oflags: number, rights: bigint): Provided {
    const { guest, fd } = this;
    const [result, ...path] = this.#name(name, 24);
    guest.wasi("fd_fdstat_get", fd, result);
    const allowed = guest.long(result + 16);
    guest.wasi("path_open", fd, 0, ...path, oflags, rights & allowed, allowed, 0, result);
    return new Provided(guest, guest.int(result), name === "." ? this.names : [...this.names, name]);
  }

  enter(name: string): Provided | undefined {
    if (this.find(name)?.kind !== Kind.Directory) return undefined;
    return this.#open(name, wasi.OFLAGS_DIRECTORY, OF_DIRECTORY & ~TO_WRITE);
  }

  open(name: string, { read, write, truncate, exclusive }: Opening, found: Status | undefined): Provided {
    const oflags = found ? 0 : wasi.OFLAGS_CREAT | (exclusive ? wasi.OFLAGS_EXCL : 0);
    const withheld = (read ? 0n : wasi.RIGHTS_FD_READ) | (write || truncate ? 0n : TO_WRITE);
    return this.#open(name, oflags, OF_FILE & ~withheld);
  }

  list(): string[] {
    const { guest } = this;
    const names: string[] = [];
    const result = guest.scratch(8 + CHUNK_SIZE);
    for (let cookie = 0n, used = CHUNK_SIZE; used === CHUNK_SIZE; ) {
      guest.wasi("fd_readdir", this.fd, result + 8, CHUNK_SIZE, cookie, result);
      used = guest.int(result);
      const end = result + 8 + used;
      for (let at = result + 8 + wasi.DIRENT_SIZE; at <= end; at += wasi.DIRENT_SIZE) {
        const length = guest.int(at - 8);
        if (at + length > end) break;
        cookie = guest.long(at - wasi.DIRENT_SIZE);
        names.push(textAt(guest, at, length));
        at += length;
      }
    }
    return names.filter((name) => name !== "." && name !== "..");
  }

  makeDirectory(name: string): void {
    this.guest.wasi("path_create_directory", this.fd, ...this.#name(name).slice(1));
  }

  remove(name: string, isDirectory: boolean): void {
    const call = isDirectory ? "path_remove_directory" : "path_unlink_file";
    this.guest.wasi(call, this.fd, ...this.#name(name).slice(1));
  }

  /** The arguments for two names, with the descriptor of the second between them. */
  #pair(first: string, to: Provided, second: string): number[] {
    const [, ...names] = this.guest.lend(0, first, second);
    return [...names.slice(0, 2), to.fd, ...names.slice(2)];
  }

  makeLink(name: string, target: string): void {
    this.guest.wasi("path_symlink", ...this.#pair(target, this, name));
  }

  link(name: string, to: Provided, toName: string): void {
    this.guest.wasi("path_link", this.fd, 0, ...this.#pair(name, to, toName));
  }

  rename(name: string, to: Provided, toName: string): void {
    this.guest.wasi("path_rename", this.fd, ...this.#pair(name, to, toName));
  }

  readLink(name: string): string {
    const [result, ...path] = this.#name(name, 4 + PATH_MAX);
    this.guest.wasi("path_readlink", this.fd, ...path, result + 4, PATH_MAX, result);
    return textAt(this.guest, result + 4, this.guest.int(result));
  }

  setTimesOf(name: string, { accessed, modified }: Times): void {
    const [, ...path] = this.#name(name);
    this.guest.wasi("path_filestat_set_times", this.fd, 0, ...path, accessed, modified, BOTH_TIMES);
  }

  setTimes({ accessed, modified }: Times): void {
    this.guest.wasi("fd_filestat_set_times", this.fd, accessed, modified, BOTH_TIMES);
  }

  #transfer(call: string, buffers: Uint8Array[], position: number): number {
    const { guest } = this;
    const block = guest.scratch(16 + CHUNK_SIZE);
    let done = 0;
    for (const buffer of buffers)
      for (let at = 0; at < buffer.length; at += CHUNK_SIZE) {
        const part = buffer.subarray(at, at + CHUNK_SIZE);
        const copy = guest.bytes(block + 16, part.length);
        if (call === "fd_pwrite") copy.set(part);
        guest.store(block, block + 16, part.length);
        guest.wasi(call, this.fd, block, 1, BigInt(position + done), block + 8);
        const count = guest.int(block + 8);
        if (call === "fd_pread") part.set(copy.subarray(0, count));
        done += count;
        if (count < part.length) return done;
      }
    return done;
  }

  read(buffers: Uint8Array[], position: number): number {
    return this.#transfer("fd_pread", buffers, position);
  }

  write(buffers: Uint8Array[], position: number | null): number {
    return this.#transfer("fd_pwrite", buffers, position ?? this.status().size);
  }

  resize(size: number): void {
    this.guest.wasi("fd_filestat_set_size", this.fd, BigInt(size));
  }

  sync(): void {
    this.guest.wasi("fd_sync", this.fd);
  }

  location(): string[] {
    return this.names;
  }

  close(): void {
    this.guest.wasi("fd_close", this.fd);
  }
}
