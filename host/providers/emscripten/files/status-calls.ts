// The system calls that read or set a file's attributes.

import * as io from "../../../fs/description.js";
import { EINVAL, fail } from "../../../fs/errno.js";
import { FILE_TYPES, now, type Status } from "../../../fs/inode.js";
import { NAME_MAX } from "../../../fs/names.js";
import type { Calls } from "../guest/guest.js";
import { AT_EMPTY_PATH, AT_FDCWD, AT_SYMLINK_NOFOLLOW } from "../guest/numbers.js";
import type { Files } from "./files.js";

const BLOCK_SIZE = 4096;
/** The sizes of `struct statfs`, whose counts have 64 bits from Emscripten 4.0.12. */
const VOLUME_SIZES = { narrow: 64, wide: 88 };
const SECOND = 1_000_000_000n;
const [UTIME_NOW, UTIME_OMIT] = [2 ** 30 - 1, 2 ** 30 - 2];

/** `capacity` is what `statfs` gives as the size. */
export function statusCalls(files: Files, capacity: number): Calls {
  const { guest, program } = files;
  const ofDescriptor = (fd: number) => io.statusOf(files.table.get(fd));

  function statusAt(directory: number, name: number, flags = 0): Status {
    if (flags & AT_EMPTY_PATH && !guest.string(name))
      return directory === AT_FDCWD ? files.tree.status(files.pathOf(".")) : ofDescriptor(directory);
    return files.tree.status(files.pathAt(directory, name), !(flags & AT_SYMLINK_NOFOLLOW));
  }

  function storeStatus(address: number, status: Status): void {
    const { inode, links, size } = status;
    const [device, mode] = [
      Number(status.device & 0x7fff_ffffn),
      (FILE_TYPES[status.kind] << 12) | files.modeOf(status),
    ];
    const sizes = [BigInt(size), BLOCK_SIZE, Math.ceil(size / 512)];
    const times = [status.accessed, status.modified, status.changed].map((time) => [
      time / SECOND,
      time % SECOND,
    ]);
    // The zeros are `st_uid`, `st_gid`, `st_rdev` and padding.
    const fields = program.isOld("stat")
      ? [
          device,
          0,
          Number(inode & 0xffff_ffffn),
          mode,
          links,
          0,
          0,
          0,
          0,
          0,
          ...sizes,
          ...times.flat().map(Number),
        ]
      : [device, mode, links, 0, 0, 0, ...sizes, ...times.flat()];
    guest.store(address, ...fields, inode);
  }

  /** Only the size that libc passes tells which `struct statfs` it has. */
  function storeVolume(address: number, size: number): void {
    if (size !== VOLUME_SIZES.narrow && size !== VOLUME_SIZES.wide) fail(EINVAL);
    const blocks = Math.floor(capacity / BLOCK_SIZE);
    const counts = new Array(5).fill(size === VOLUME_SIZES.wide ? BigInt(blocks) : blocks);
    guest.bytes(address, size).fill(0);
    // The zeros are `f_type` and `f_fsid`.
    guest.store(address, 0, BLOCK_SIZE, ...counts, 0, 0, NAME_MAX, BLOCK_SIZE);
  }

  /** One of the two times of `utimensat`, unless it is to stay as it is. */
  function timeAt(times: number, index: number): bigint | undefined {
    if (!times) return now();
    const isOld = program.isOld("utimensat");
    const address = times + index * (isOld ? 8 : 16);
    const nanoseconds = guest.int(address + (isOld ? 4 : 8));
    if (nanoseconds === UTIME_NOW) return now();
    if (nanoseconds === UTIME_OMIT) return undefined;
    const seconds = isOld ? BigInt(guest.int(address)) : guest.long(address);
    if (seconds < 0n || nanoseconds < 0 || nanoseconds >= SECOND) fail(EINVAL);
    return seconds * SECOND + BigInt(nanoseconds);
  }

  function setTimes(directory: number, name: number, address: number, flags: number): void {
    const times = { accessed: timeAt(address, 0), modified: timeAt(address, 1) };
    if (name) files.tree.setTimes(files.pathAt(directory, name), !(flags & AT_SYMLINK_NOFOLLOW), times);
    else io.setTimes(files.table.get(directory), times);
  }

  const statAt = (directory: number, name: number, buffer: number, flags: number) =>
    storeStatus(buffer, statusAt(directory, name, flags));
  const accessAt = (directory: number, name: number, wanted: number) =>
    wanted & ~7 ? fail(EINVAL) : files.checkAccess(statusAt(directory, name), wanted);
  const changeModeAt = (directory: number, name: number, mode: number) =>
    files.setMode(statusAt(directory, name), mode);
  // There is one user, who owns everything.
  const changeOwner = (name: number) => void statusAt(AT_FDCWD, name);

  return {
    "ii>i __syscall_stat64": (name: number, buffer: number) => statAt(AT_FDCWD, name, buffer, 0),
    "ii>i __syscall_lstat64": (name: number, buffer: number) =>
      statAt(AT_FDCWD, name, buffer, AT_SYMLINK_NOFOLLOW),
    "ii>i __syscall_fstat64": (fd: number, buffer: number) => storeStatus(buffer, ofDescriptor(fd)),
    "iiii>i __syscall_newfstatat": statAt,
    "iiii>i __syscall_fstatat64": statAt,
    "iii>i __syscall_statfs64"(name: number, size: number, buffer: number) {
      statusAt(AT_FDCWD, name);
      storeVolume(buffer, size);
    },
    "iii>i __syscall_fstatfs64"(fd: number, size: number, buffer: number) {
      files.table.get(fd);
      storeVolume(buffer, size);
    },
    "iiii>i __syscall_faccessat": accessAt,
    "ii>i __syscall_access": (name: number, wanted: number) => accessAt(AT_FDCWD, name, wanted),
    "ii>i __syscall_chmod": (name: number, mode: number) => changeModeAt(AT_FDCWD, name, mode),
    "ii>i __syscall_fchmod": (fd: number, mode: number) => files.setMode(ofDescriptor(fd), mode),
    "iiii>i __syscall_fchmodat": changeModeAt,
    "iiii>i __syscall_fchmodat2": changeModeAt,
    "i>i __syscall_umask"(mask: number) {
      const old = files.umask;
      files.state.umask = mask & 0o777;
      return old;
    },
    "iiiii>i __syscall_fchownat": (
      directory: number,
      name: number,
      _user: number,
      _group: number,
      flags: number,
    ) => void statusAt(directory, name, flags),
    "iii>i __syscall_fchown32": (fd: number) => void files.table.get(fd),
    "iii>i __syscall_chown32": changeOwner,
    "iii>i __syscall_lchown32": changeOwner,
    "iiii>i __syscall_utimensat": setTimes,
  };
}
