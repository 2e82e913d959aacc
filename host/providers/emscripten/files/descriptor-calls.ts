// The calls that take a descriptor. Emscripten's libc makes some as system calls, and imports the rest from WASI.

import {
  FILETYPE_CHARACTER_DEVICE,
  FILETYPE_DIRECTORY,
  FILETYPE_REGULAR_FILE,
  FILETYPE_UNKNOWN,
  WHENCE_CUR,
  WHENCE_SET,
} from "../../../wasi/abi.js";
import { fail } from "../../../wasi/call.js";
import { sizeOf } from "../../../wasi/guest-memory.js";
import type { Calls } from "../guest/guest.js";
import { Errno, O_APPEND, O_CLOEXEC, O_NONBLOCK, O_RDONLY, O_WRONLY } from "../guest/numbers.js";
import { canRead, canWrite, type Transfer } from "./descriptors.js";
import type { Files } from "./files.js";
import type { Description } from "./state.js";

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
const UNLOCKED = 2;
const [TCGETS, TCSETSF, TIOCGWINSZ, FIONREAD] = [0x5401, 0x5404, 0x5413, 0x541b];

const isTerminal = (description: Description) => description.kind === "stream" && description.fd > 0;

/** The WASI descriptor behind a guest's descriptor, for a call that reads or writes a regular file. */
function fileFor({ descriptors }: Files, fd: number, allows: typeof canRead, otherwise: Errno): number {
  const description = descriptors.get(fd);
  const file = descriptors.fileOf(description, otherwise);
  return allows(description) ? file : fail(Errno.BadFile);
}

function sync({ guest, descriptors }: Files, fd: number): void {
  const description = descriptors.get(fd);
  if (description.kind === "file") guest.wasi("fd_sync", description.fd);
}

/** The descriptor calls that libc imports from WASI. */
export function wasiCalls(files: Files): Calls {
  const { guest, descriptors } = files;
  const positioned =
    (name: string, allows: typeof canRead) =>
    (fd: number, iovs: number, count: number, offset: bigint, result: number) =>
      offset < 0n
        ? fail(Errno.Invalid)
        : guest.wasi(name, fileFor(files, fd, allows, Errno.IllegalSeek), iovs, count, offset, result);

  function seek(fd: number, offset: bigint, whence: number, result: number) {
    const description = descriptors.get(fd);
    if (description.kind === "pipe") fail(Errno.IllegalSeek);
    if ("fd" in description) return guest.wasi("fd_seek", description.fd, offset, whence, result);
    if (description.kind !== "directory") return guest.store(result, 0n);
    const position = Number(offset) / RECORD_SIZE + (whence === WHENCE_CUR ? description.position : 0);
    if (position < 0 || !Number.isInteger(position) || (whence !== WHENCE_SET && whence !== WHENCE_CUR))
      fail(Errno.Invalid);
    description.position = position;
    guest.store(result, BigInt(position * RECORD_SIZE));
  }

  return {
    "iiii>i fd_read": (fd: number, ...transfer: Transfer) => descriptors.read(fd, ...transfer),
    "iiii>i fd_write": (fd: number, ...transfer: Transfer) => descriptors.write(fd, ...transfer),
    "iiiji>i fd_pread": positioned("fd_pread", canRead),
    "iiiji>i fd_pwrite": positioned("fd_pwrite", canWrite),
    "ijii>i fd_seek": seek,
    "i>i fd_close": (fd: number) => descriptors.close(fd),
    "i>i fd_sync": (fd: number) => sync(files, fd),
    "ii>i fd_fdstat_get"(fd: number, result: number) {
      const description = descriptors.get(fd);
      const types: Record<string, number> = { file: FILETYPE_REGULAR_FILE, directory: FILETYPE_DIRECTORY };
      const type = isTerminal(description) ? FILETYPE_CHARACTER_DEVICE : types[description.kind];
      guest.store(result, BigInt(type ?? FILETYPE_UNKNOWN), 0n, 0n);
    },
  };
}

export function descriptorCalls(files: Files): Calls {
  const { guest, volumes, descriptors } = files;
  const duplicate = (fd: number, from: number, flags = 0) => {
    const description = descriptors.get(fd);
    return descriptors.assign(
      from < 0 ? fail(Errno.Invalid) : descriptors.lowestFree(from),
      description,
      flags,
    );
  };

  function control(fd: number, command: number, rest: number): number {
    const entry = descriptors.entry(fd);
    const { description } = entry;
    if (command === Control.GetDescriptorFlags) return Number(entry.closesOnExec);
    if (command === Control.GetFlags) return description.flags;
    const argument = guest.int(rest);
    if (command === Control.Duplicate) return duplicate(fd, argument);
    if (command === Control.DuplicateClosing) return duplicate(fd, argument, O_CLOEXEC);
    if (command === Control.SetDescriptorFlags) entry.closesOnExec = (argument & 1) !== 0;
    else if (command === Control.SetFlags)
      description.flags = (description.flags & ~SETTABLE_FLAGS) | (argument & SETTABLE_FLAGS);
    // A process's own locks never stand in its way.
    else if (GET_LOCK.includes(command)) guest.view(argument, 2).setInt16(0, UNLOCKED, true);
    else if (!GET_LOCK.some((first) => command === first + 1 || command === first + 2)) fail(Errno.Invalid);
    return 0;
  }

  function controlDevice(fd: number, request: number, rest: number) {
    const description = descriptors.get(fd);
    if (request === FIONREAD && description.kind === "pipe")
      return guest.store(guest.int(rest), sizeOf(description.pipe.chunks));
    if (!isTerminal(description)) fail(Errno.NotTerminal);
    if (request === TIOCGWINSZ) guest.store(guest.int(rest), (80 << 16) | 24, 0);
    else if (request === TCGETS) guest.bytes(guest.int(rest), 60).fill(0);
    else if (request < TCGETS || request > TCSETSF) fail(Errno.Invalid);
  }

  function pipe(result: number, flags = 0): void {
    guest.bytes(result, 8);
    const reading = descriptors.lowestFree();
    const writing = descriptors.lowestFree(reading + 1);
    const target = { kind: "pipe" as const, pipe: { chunks: [], ends: 2 } };
    guest.store(
      result,
      descriptors.add(reading, target, flags | O_RDONLY),
      descriptors.add(writing, target, flags | O_WRONLY),
    );
  }

  function list(fd: number, buffer: number, size: number): number {
    const directory = descriptors.get(fd);
    if (directory.kind !== "directory") fail(Errno.NotDirectory);
    if (size < RECORD_SIZE) fail(Errno.Invalid);
    if (directory.position === 0 || directory.entries.length === 0)
      directory.entries = volumes.list(directory.path);
    const batch = directory.entries.slice(
      directory.position,
      directory.position + Math.floor(size / RECORD_SIZE),
    );
    for (const [index, { name, inode, type }] of batch.entries()) {
      const record = buffer + index * RECORD_SIZE;
      guest.store(record, inode, BigInt(++directory.position * RECORD_SIZE), RECORD_SIZE | (type << 16));
      guest.storeString(record + 19, 256, name);
    }
    return batch.length * RECORD_SIZE;
  }

  function resize(fd: number, sizeFor: (file: number) => bigint): void {
    const description = descriptors.get(fd);
    const file = descriptors.fileOf(description, Errno.Invalid);
    const size = canWrite(description) ? sizeFor(file) : -1n;
    guest.wasi("fd_filestat_set_size", file, size < 0n ? fail(Errno.Invalid) : size);
  }

  return {
    "i>i __syscall_dup": (fd: number) => duplicate(fd, 0),
    "iii>i __syscall_dup3": (fd: number, to: number, flags: number) =>
      fd === to ? fail(Errno.Invalid) : descriptors.assign(to, descriptors.get(fd), flags),
    "iii>i __syscall_fcntl64": control,
    "iii>i __syscall_ioctl": controlDevice,
    "i>i __syscall_pipe": pipe,
    "ii>i __syscall_pipe2": pipe,
    "iii>i __syscall_getdents64": list,
    "i>i __syscall_fdatasync": (fd: number) => sync(files, fd),
    "ij>i __syscall_ftruncate64": (fd: number, size: bigint) => resize(fd, () => size),
    "iijj>i __syscall_fallocate"(fd: number, mode: number, offset: bigint, length: bigint) {
      if (mode) fail(Errno.NotSupported);
      if (offset < 0n || length <= 0n) fail(Errno.Invalid);
      const { size } = volumes.statusOfFile(fileFor(files, fd, canWrite, Errno.NoDevice));
      if (offset + length > size) resize(fd, () => offset + length);
    },
    "ijji>i __syscall_fadvise64": (fd: number) => void descriptors.get(fd),
    "ijji>i __syscall_fadvise64_64": (fd: number) => void descriptors.get(fd),
  };
}
