// The calls that take a descriptor. Emscripten's libc makes some as system calls, and imports the rest from WASI.

import { sizeOf } from "../../../fs/buffers.js";
import * as io from "../../../fs/description.js";
import { EAGAIN, EBADF, EINVAL, ENOTSUP, Failure, fail } from "../../../fs/errno.js";
import { FILE_TYPES, Kind } from "../../../fs/inode.js";
import { FLOCK_SIZE } from "../../../fs/locks.js";
import type { Calls } from "../guest/guest.js";
import { accessOf, ENOTTY, O_APPEND, O_CLOEXEC, O_NONBLOCK, O_WRONLY } from "../guest/numbers.js";
import type { Files } from "./files.js";
import { wait } from "./waiting.js";

/** d_ino u64, d_off u64, d_reclen u16, d_type u8, and 256 bytes of name */
const RECORD_SIZE = 280;
const SETTABLE_FLAGS = O_APPEND | O_NONBLOCK;

enum Control {
  Duplicate = 0,
  GetDescriptorFlags = 1,
  SetDescriptorFlags = 2,
  GetFlags = 3,
  SetFlags = 4,
  DuplicateClosing = 1030,
}

/** `F_GETLK` is 5 in Emscripten 3.1.6 and 12 in later versions. The next two numbers set a lock. */
const GET_LOCK = [5, 12];
const [TCGETS, TCSETSF, TIOCGWINSZ, FIONREAD] = [0x5401, 0x5404, 0x5413, 0x541b];

const isTerminal = ({ target }: io.Description) => target.kind === "stream" && target.stream > 0;

/** The descriptor calls that libc imports from WASI. */
export function wasiCalls(files: Files): Calls {
  const { guest } = files;

  function transfer(
    direction: "read" | "write",
    fd: number,
    iovs: number,
    count: number,
    result: number,
    at?: bigint,
  ) {
    const description = files.table.get(fd);
    const { target } = description;
    if (target.kind === "stream" && at === undefined)
      return description[direction]
        ? guest.wasi(`fd_${direction}`, target.stream, iovs, count, result)
        : fail(EBADF);
    const position = at === undefined ? at : io.offsetOf(at);
    guest.store(
      result,
      (direction === "read" ? io.read : io.write)(
        description,
        guest.buffers(iovs, count, result),
        files.table.room,
        position,
      ),
    );
  }

  function seek(fd: number, offset: bigint, whence: io.Whence, result: number) {
    const description = files.table.get(fd);
    if (description.target.kind !== "directory")
      return guest.store(result, BigInt(io.seek(description, offset, whence)));
    const position = Number(offset) / RECORD_SIZE + (whence === io.Whence.Current ? description.position : 0);
    if (position < 0 || !Number.isInteger(position) || whence >>> 0 > io.Whence.Current) fail(EINVAL);
    description.position = position;
    guest.store(result, BigInt(position * RECORD_SIZE));
  }

  return {
    "iiii>i fd_read": (fd: number, iovs: number, count: number, result: number) =>
      transfer("read", fd, iovs, count, result),
    "iiii>i fd_write": (fd: number, iovs: number, count: number, result: number) =>
      transfer("write", fd, iovs, count, result),
    "iiiji>i fd_pread": (fd: number, iovs: number, count: number, offset: bigint, result: number) =>
      transfer("read", fd, iovs, count, result, offset),
    "iiiji>i fd_pwrite": (fd: number, iovs: number, count: number, offset: bigint, result: number) =>
      transfer("write", fd, iovs, count, result, offset),
    "ijii>i fd_seek": seek,
    "i>i fd_close": (fd: number) => files.table.close(fd),
    "i>i fd_sync": (fd: number) => io.sync(files.table.get(fd)),
    "ii>i fd_fdstat_get"(fd: number, result: number) {
      const description = files.table.get(fd);
      const kinds: Record<string, Kind> = { file: Kind.File, directory: Kind.Directory };
      const kind = isTerminal(description) ? Kind.Device : (kinds[description.target.kind] ?? Kind.Other);
      guest.store(result, BigInt(kind), 0n, 0n);
    },
  };
}

export function descriptorCalls(files: Files): Calls {
  const { guest } = files;

  function duplicate(fd: number, from: number, flags = 0): number {
    const { table } = files;
    const description = table.get(fd);
    return files.opened(table.assign(from < 0 ? fail(EINVAL) : table.lowestFree(from), description), flags);
  }

  function control(fd: number, command: number, rest: number): number {
    const description = files.table.get(fd);
    if (command === Control.GetDescriptorFlags) return Number(files.state.closesOnExec.has(fd));
    if (command === Control.GetFlags) return description.flags;
    const argument = guest.int(rest);
    if (command === Control.Duplicate) return duplicate(fd, argument);
    if (command === Control.DuplicateClosing) return duplicate(fd, argument, O_CLOEXEC);
    if (command === Control.SetDescriptorFlags) files.opened(fd, argument & 1 ? O_CLOEXEC : 0);
    else if (command === Control.SetFlags)
      Object.assign(
        description,
        accessOf((description.flags & ~SETTABLE_FLAGS) | (argument & SETTABLE_FLAGS)),
      );
    else lock(description, command - (GET_LOCK.findLast((first) => first <= command) ?? 0), argument);
    return 0;
  }

  /** `step` is the command's distance from `F_GETLK`: 1 for `F_SETLK`, and 2 for `F_SETLKW`. */
  function lock(description: io.Description, step: number, address: number): void {
    if (step >>> 0 > 2) fail(EINVAL);
    for (;;) {
      try {
        files.tree.locks.control(description, guest.view(address, FLOCK_SIZE), step === 0);
        return;
      } catch (error) {
        if (!(step === 2 && error instanceof Failure && error.errno === EAGAIN)) throw error;
        wait(guest, 1);
      }
    }
  }

  function controlDevice(fd: number, request: number, rest: number) {
    const description = files.table.get(fd);
    if (request === FIONREAD && description.target.kind === "pipe")
      return guest.store(guest.int(rest), sizeOf(description.target.pipe.chunks));
    if (!isTerminal(description)) fail(ENOTTY);
    if (request === TIOCGWINSZ) guest.store(guest.int(rest), (80 << 16) | 24, 0);
    else if (request === TCGETS) guest.bytes(guest.int(rest), 60).fill(0);
    else if (request < TCGETS || request > TCSETSF) fail(EINVAL);
  }

  function pipe(result: number, flags = 0): void {
    guest.bytes(result, 8);
    const ends = files.table.pipe();
    for (const [index, fd] of ends.entries())
      files.table.get(files.opened(fd, flags)).flags = (flags & O_NONBLOCK) | (index ? O_WRONLY : 0);
    guest.store(result, ...ends);
  }

  function list(fd: number, buffer: number, size: number): number {
    const directory = files.table.get(fd);
    files.table.folder(fd);
    if (size < RECORD_SIZE) fail(EINVAL);
    let used = 0;
    files.table.list(fd, directory.position, ({ name, status }, next) => {
      const type = FILE_TYPES[status.kind];
      guest.store(buffer + used, status.inode, BigInt(next * RECORD_SIZE), RECORD_SIZE | (type << 16));
      guest.storeString(buffer + used + 19, 256, name);
      directory.position = next;
      used += RECORD_SIZE;
      return used + RECORD_SIZE <= size;
    });
    return used;
  }

  const check = (fd: number) => void files.table.get(fd);
  return {
    "i>i __syscall_dup": (fd: number) => duplicate(fd, 0),
    "iii>i __syscall_dup3": (fd: number, to: number, flags: number) =>
      fd === to ? fail(EINVAL) : files.opened(files.table.assign(to, files.table.get(fd)), flags),
    "iii>i __syscall_fcntl64": control,
    "iii>i __syscall_ioctl": controlDevice,
    "i>i __syscall_pipe": pipe,
    "ii>i __syscall_pipe2": pipe,
    "iii>i __syscall_getdents64": list,
    "i>i __syscall_fdatasync": (fd: number) => io.sync(files.table.get(fd)),
    "ij>i __syscall_ftruncate64": (fd: number, size: bigint) =>
      io.resize(files.table.get(fd), io.offsetOf(size)),
    "iijj>i __syscall_fallocate": (fd: number, mode: number, offset: bigint, length: bigint) =>
      mode ? fail(ENOTSUP) : io.allocate(files.table.get(fd), io.offsetOf(offset), io.offsetOf(length)),
    "ijji>i __syscall_fadvise64": check,
    "ijji>i __syscall_fadvise64_64": check,
  };
}
