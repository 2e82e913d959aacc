// The file calls of WASI on the real disk, with no confinement: LLVM is trusted as a native compiler is.
// `node:wasi` will not follow a link out of a directory, and cannot collect a tool's output.
import * as fs from "node:fs";
import * as wasi from "../../wasi/abi.js";
import { buffersAt, bytesAt, scatter, sizeOf, storeU32, storeU64 } from "../../wasi/guest-memory.js";
import { hostPath } from "../files.js";

export interface Streams {
  stdin: Uint8Array;
  stdout: Buffer[];
  stderr: Buffer[];
}

interface OpenFile {
  path: string;
  /** Undefined for a directory, which Windows cannot open. */
  fd?: number;
  /** Null where the operating system tracks the position: in a pipe or a device, and when appending. */
  position: number | null;
  names?: string[];
}

const ROOT = wasi.FD_FIRST_PREOPEN;
const FILETYPE_SYMBOLIC_LINK = 7;
const LOOKUP_SYMLINK_FOLLOW = 1;

const refuse = (code: string) => Object.assign(new Error(code), { code });

/** Each method is the WASI function of its name. It returns nothing, or throws one of Node's errors. */
export class DiskCalls {
  readonly #files = new Map<number, OpenFile>([[ROOT, { path: "", position: null }]]);
  readonly #getMemory: () => WebAssembly.Memory;
  readonly #streams: Streams;
  #next = ROOT + 1;

  constructor(memory: () => WebAssembly.Memory, streams: Streams) {
    this.#getMemory = memory;
    this.#streams = streams;
  }

  /** Closes what the tool left open. */
  release(): void {
    for (const fd of this.#files.keys()) this.fd_close(fd);
  }

  fd_prestat_get(fd: number, result: number): void {
    if (fd !== ROOT) throw refuse("EBADF");
    storeU32(this.#memory, result, wasi.PREOPENTYPE_DIR);
    storeU32(this.#memory, result + 4, "/".length);
  }

  fd_prestat_dir_name(_fd: number, name: number): void {
    bytesAt(this.#memory, name, 1).set(Buffer.from("/"));
  }

  path_open(
    directory: number,
    _lookup: number,
    name: number,
    size: number,
    how: number,
    rights: bigint,
    _inherited: bigint,
    fdFlags: number,
    result: number,
  ): void {
    const path = this.#path(directory, name, size);
    const stats = fs.statSync(hostPath(path), { throwIfNoEntry: false });
    if (how & wasi.OFLAGS_DIRECTORY && !stats?.isDirectory()) throw refuse(stats ? "ENOTDIR" : "ENOENT");
    const listed = stats?.isDirectory() && !(rights & wasi.RIGHTS_FD_WRITE);
    const fd = listed ? undefined : fs.openSync(hostPath(path), openFlags(how, rights, fdFlags));
    const seekable = (stats?.isFile() ?? true) && !(fdFlags & wasi.FDFLAGS_APPEND);
    this.#files.set(this.#next, { path, fd, position: seekable ? 0 : null });
    storeU32(this.#memory, result, this.#next++);
  }

  fd_close(fd: number): void {
    const real = this.#files.get(fd)?.fd;
    this.#files.delete(fd);
    if (real !== undefined) fs.closeSync(real);
  }

  fd_read(fd: number, iovs: number, count: number, result: number): void {
    const buffers = buffersAt(this.#memory, iovs, count, result);
    if (fd === wasi.FD_STDIN) {
      const done = scatter(this.#streams.stdin, buffers);
      this.#streams.stdin = this.#streams.stdin.subarray(done);
      storeU32(this.#memory, result, done);
    } else this.#transfer(fd, result, (real, position) => fs.readvSync(real, buffers, position));
  }

  fd_pread(fd: number, iovs: number, count: number, offset: bigint, result: number): void {
    const buffers = buffersAt(this.#memory, iovs, count, result);
    storeU32(this.#memory, result, fs.readvSync(this.#real(fd), buffers, Number(offset)));
  }

  fd_write(fd: number, iovs: number, count: number, result: number): void {
    const buffers = buffersAt(this.#memory, iovs, count, result);
    if (fd < ROOT) {
      this.#streams[fd === wasi.FD_STDERR ? "stderr" : "stdout"].push(Buffer.concat(buffers));
      storeU32(this.#memory, result, sizeOf(buffers));
    } else this.#transfer(fd, result, (real, position) => fs.writevSync(real, buffers, position));
  }

  fd_seek(fd: number, offset: bigint, whence: number, result: number): void {
    const file = this.#files.get(fd);
    if (typeof file?.position !== "number") throw refuse("ESPIPE");
    if (whence === wasi.WHENCE_SET) file.position = 0;
    if (whence === wasi.WHENCE_END) file.position = fs.fstatSync(this.#real(fd)).size;
    file.position += Number(offset);
    storeU64(this.#memory, result, file.position);
  }

  fd_fdstat_get(fd: number, result: number): void {
    const type = fd < ROOT ? wasi.FILETYPE_UNKNOWN : typeOf(this.#stat(fd));
    storeU64(this.#memory, result, type, wasi.RIGHTS_ALL, wasi.RIGHTS_ALL);
  }

  fd_filestat_get(fd: number, result: number): void {
    if (fd < ROOT) bytesAt(this.#memory, result, 64).fill(0);
    else this.#storeStats(result, this.#stat(fd));
  }

  fd_filestat_set_size(fd: number, size: bigint): void {
    fs.ftruncateSync(this.#real(fd), Number(size));
  }

  fd_filestat_set_times(fd: number, accessed: bigint, modified: bigint): void {
    fs.futimesSync(this.#real(fd), Number(accessed) / 1e9, Number(modified) / 1e9);
  }

  fd_readdir(fd: number, address: number, size: number, cookie: bigint, result: number): void {
    const file = this.#file(fd);
    file.names ??= fs.readdirSync(hostPath(`${file.path}/`));
    const target = bytesAt(this.#memory, address, size);
    let used = 0;
    for (let index = Number(cookie); index < file.names.length && used < size; index++) {
      const name = Buffer.from(file.names[index]);
      // The file type is left unknown. The inode number is a dummy 1, since for 0 libc would make another
      // call to get it.
      const head = BigUint64Array.of(BigInt(index + 1), 1n, BigInt(name.length));
      used += scatter(Buffer.concat([new Uint8Array(head.buffer), name]), [target.subarray(used)]);
    }
    storeU32(this.#memory, result, used);
  }

  path_filestat_get(directory: number, lookup: number, name: number, size: number, result: number): void {
    const stat = lookup & LOOKUP_SYMLINK_FOLLOW ? fs.statSync : fs.lstatSync;
    const stats = stat(this.#hostPath(directory, name, size), { bigint: true, throwIfNoEntry: false });
    if (!stats) throw MISSING;
    this.#storeStats(result, stats);
  }

  path_readlink(
    directory: number,
    name: number,
    size: number,
    to: number,
    room: number,
    result: number,
  ): void {
    const target = fs.readlinkSync(this.#hostPath(directory, name, size), "buffer");
    storeU32(this.#memory, result, scatter(target, [bytesAt(this.#memory, to, room)]));
  }

  path_create_directory(directory: number, name: number, size: number): void {
    fs.mkdirSync(this.#hostPath(directory, name, size));
  }

  path_remove_directory(directory: number, name: number, size: number): void {
    fs.rmdirSync(this.#hostPath(directory, name, size));
  }

  path_unlink_file(directory: number, name: number, size: number): void {
    fs.unlinkSync(this.#hostPath(directory, name, size));
  }

  path_rename(from: number, name: number, size: number, to: number, newName: number, newSize: number): void {
    fs.renameSync(this.#hostPath(from, name, size), this.#hostPath(to, newName, newSize));
  }

  get #memory(): WebAssembly.Memory {
    return this.#getMemory();
  }

  #file(fd: number): OpenFile {
    const file = this.#files.get(fd);
    if (!file) throw refuse("EBADF");
    return file;
  }

  #real(fd: number): number {
    const real = this.#file(fd).fd;
    if (real === undefined) throw refuse("EISDIR");
    return real;
  }

  #path(directory: number, name: number, size: number): string {
    return `${this.#file(directory).path}/${Buffer.from(bytesAt(this.#memory, name, size))}`;
  }

  #hostPath(directory: number, name: number, size: number): string {
    return hostPath(this.#path(directory, name, size));
  }

  #stat(fd: number): fs.BigIntStats {
    const file = this.#file(fd);
    if (file.fd !== undefined) return fs.fstatSync(file.fd, { bigint: true });
    return fs.statSync(hostPath(`${file.path}/`), { bigint: true });
  }

  #storeStats(result: number, stats: fs.BigIntStats): void {
    const { dev, ino, nlink, size, atimeNs, mtimeNs, ctimeNs } = stats;
    storeU64(this.#memory, result, dev, ino, typeOf(stats), nlink, size, atimeNs, mtimeNs, ctimeNs);
  }

  #transfer(fd: number, result: number, move: (real: number, position?: number) => number): void {
    const file = this.#file(fd);
    const done = move(this.#real(fd), file.position ?? undefined);
    if (file.position !== null) file.position += done;
    storeU32(this.#memory, result, done);
  }
}

/** Made once: a search for headers misses thousands of times, and capturing an error's stack is slow. */
const MISSING = refuse("ENOENT");

function openFlags(how: number, rights: bigint, fdFlags: number): number {
  const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_TRUNC, O_APPEND } = fs.constants;
  let flags = O_RDONLY;
  if (rights & wasi.RIGHTS_FD_WRITE) flags = rights & wasi.RIGHTS_FD_READ ? O_RDWR : O_WRONLY;
  if (how & wasi.OFLAGS_CREAT) flags |= O_CREAT;
  if (how & wasi.OFLAGS_EXCL) flags |= O_EXCL;
  if (how & wasi.OFLAGS_TRUNC) flags |= O_TRUNC;
  if (fdFlags & wasi.FDFLAGS_APPEND) flags |= O_APPEND;
  return flags;
}

function typeOf(stats: fs.BigIntStats): number {
  if (stats.isFile()) return wasi.FILETYPE_REGULAR_FILE;
  if (stats.isDirectory()) return wasi.FILETYPE_DIRECTORY;
  return stats.isSymbolicLink() ? FILETYPE_SYMBOLIC_LINK : wasi.FILETYPE_CHARACTER_DEVICE;
}
