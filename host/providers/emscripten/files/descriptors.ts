// The guest's descriptor table. WASI has no `dup` and no pipes, so the guest never sees WASI's own
// descriptors.

import { WHENCE_END } from "../../../wasi/abi.js";
import { fail } from "../../../wasi/call.js";
import { buffersAt, gather, scatter, sizeOf } from "../../../wasi/guest-memory.js";
import type { Guest } from "../guest/guest.js";
import { Errno, O_ACCMODE, O_APPEND, O_CLOEXEC, O_RDONLY, O_WRONLY } from "../guest/numbers.js";
import type { Description, FileState, Pipe, Target } from "./state.js";

const OPEN_MAX = 4096;
/** The overhead, in bytes, that each chunk in a pipe counts against the limit. */
const CHUNK_COST = 128;

/** An array of iovecs, and where the count of bytes goes. */
export type Transfer = [iovs: number, count: number, result: number];

export const canRead = ({ flags }: Description) => (flags & O_ACCMODE) !== O_WRONLY;
export const canWrite = ({ flags }: Description) => (flags & O_ACCMODE) !== O_RDONLY;

export class Descriptors {
  /**
   * `pipeLimit` bounds the bytes in all pipes. No other thread could drain a full pipe, so it is far above
   * the usual size.
   */
  constructor(
    private readonly guest: Guest,
    private readonly state: FileState,
    private readonly memory: WebAssembly.Memory,
    private readonly pipeLimit: number,
  ) {}

  entry(fd: number) {
    return this.state.descriptors.get(fd) ?? fail(Errno.BadFile);
  }

  get(fd: number): Description {
    return this.entry(fd).description;
  }

  /** WASI's number for a regular file. Anything else fails with `errno`. */
  fileOf(description: Description, errno: Errno): number {
    return description.kind === "file" ? description.fd : fail(errno);
  }

  lowestFree(from = 0): number {
    let fd = from;
    while (this.state.descriptors.has(fd)) fd++;
    return fd < OPEN_MAX ? fd : fail(Errno.TooManyFiles);
  }

  add(fd: number, target: Target, flags: number): number {
    return this.assign(fd, { ...target, flags: flags & ~O_CLOEXEC, users: 0 }, flags);
  }

  /** Closes what the number stood for before. */
  assign(fd: number, description: Description, flags = 0): number {
    if (fd < 0 || fd >= OPEN_MAX) fail(Errno.BadFile);
    const old = this.state.descriptors.get(fd);
    description.users++;
    this.state.descriptors.set(fd, { description, closesOnExec: (flags & O_CLOEXEC) !== 0 });
    if (old) this.release(old.description);
    return fd;
  }

  close(fd: number): void {
    const description = this.get(fd);
    this.state.descriptors.delete(fd);
    this.release(description);
  }

  release(description: Description): void {
    if (--description.users > 0) return;
    if (description.kind === "file") this.guest.wasi("fd_close", description.fd);
    if (description.kind !== "pipe" || --description.pipe.ends > 0) return;
    for (const chunk of description.pipe.chunks) this.state.piped -= chunk.length + CHUNK_COST;
  }

  read(fd: number, ...transfer: Transfer) {
    const { guest } = this;
    const source = this.get(fd);
    if (!canRead(source)) fail(Errno.BadFile);
    if (source.kind === "directory") fail(Errno.IsDirectory);
    if ("fd" in source) return guest.wasi("fd_read", source.fd, ...transfer);
    const buffers = this.#buffers(transfer);
    if (source.kind === "pipe") return guest.store(transfer[2], this.#drain(source.pipe, buffers));
    for (const buffer of source.kind === "null" ? [] : buffers)
      if (source.kind === "zero") buffer.fill(0);
      else guest.wasi("random_get", buffer.byteOffset, buffer.length);
    guest.store(transfer[2], source.kind === "null" ? 0 : sizeOf(buffers));
  }

  write(fd: number, ...transfer: Transfer) {
    const { guest } = this;
    const sink = this.get(fd);
    if (!canWrite(sink)) fail(Errno.BadFile);
    // Seek explicitly: O_APPEND can be set after the open, which not every WASI provider supports.
    if (sink.kind === "file" && sink.flags & O_APPEND)
      guest.wasi("fd_seek", sink.fd, 0n, WHENCE_END, guest.scratch());
    if ("fd" in sink) return guest.wasi("fd_write", sink.fd, ...transfer);
    const buffers = this.#buffers(transfer);
    guest.store(transfer[2], sink.kind === "pipe" ? this.#fill(sink.pipe, buffers) : sizeOf(buffers));
  }

  #buffers([iovs, count, result]: Transfer): Uint8Array[] {
    return buffersAt(this.memory, iovs >>> 0, count >>> 0, result >>> 0);
  }

  /** With one thread, to wait for a pipe would be to wait for ever, so it fails instead. */
  #drain({ chunks, ends }: Pipe, buffers: Uint8Array[]): number {
    if (chunks.length === 0 && ends === 2 && sizeOf(buffers) > 0) fail(Errno.Again);
    const size = Math.min(sizeOf(buffers), sizeOf(chunks));
    scatter(gather(chunks, new Uint8Array(size)), buffers);
    let [left, emptied] = [size, 0];
    while (chunks[emptied]?.length <= left) left -= chunks[emptied++].length;
    chunks.splice(0, emptied);
    if (left) chunks[0] = chunks[0].subarray(left);
    this.state.piped -= size + emptied * CHUNK_COST;
    return size;
  }

  #fill({ chunks, ends }: Pipe, buffers: Uint8Array[]): number {
    if (ends < 2) fail(Errno.BrokenPipe);
    if (sizeOf(buffers) === 0) return 0;
    const size = Math.min(sizeOf(buffers), this.pipeLimit - this.state.piped - CHUNK_COST);
    if (size <= 0) fail(Errno.Again);
    chunks.push(gather(buffers, new Uint8Array(size)));
    this.state.piped += size + CHUNK_COST;
    return size;
  }
}
