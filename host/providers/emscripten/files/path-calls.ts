// The system calls that take a path.

import { OFLAGS_CREAT, OFLAGS_EXCL, OFLAGS_TRUNC, RIGHTS_ALL, RIGHTS_FD_READ } from "../../../wasi/abi.js";
import { fail } from "../../../wasi/call.js";
import { type Calls, orNull } from "../guest/guest.js";
import {
  AT_FDCWD,
  AT_REMOVEDIR,
  Errno,
  FileType,
  O_ACCMODE,
  O_CREAT,
  O_DIRECTORY,
  O_EXCL,
  O_NOFOLLOW,
  O_RDONLY,
  O_TRUNC,
  O_WRONLY,
  R_OK,
  W_OK,
} from "../guest/numbers.js";
import type { Files } from "./files.js";
import type { Target } from "./state.js";
import { DEVICES, RIGHTS_FD_READDIR } from "./volumes.js";

/**
 * The WASI rights to flush data, write, allocate and set the size. Any of them makes a provider open for
 * writing.
 */
const RIGHTS_TO_WRITE = 0x40_0141n;
/** All the WASI rights that a regular file can have. */
const RIGHTS_OF_FILE = RIGHTS_ALL & 0x8e0_01ffn & ~RIGHTS_FD_READDIR;

function openTarget(files: Files, path: string, flags: number, mode: number): Target {
  const { volumes } = files;
  const access = flags & O_ACCMODE;
  const find = () => volumes.status(path, !(flags & O_NOFOLLOW));
  const found = flags & O_CREAT ? orNull(find) : find();
  if (found && flags & O_CREAT && flags & O_EXCL) fail(Errno.Exists);
  if (found?.type === FileType.Link) fail(Errno.Loop);
  if (found?.type === FileType.Directory) {
    if (access !== O_RDONLY || flags & (O_CREAT | O_TRUNC)) fail(Errno.IsDirectory);
    return { kind: "directory", path: volumes.realDirectory(path), position: 0, entries: [] };
  }
  if (flags & O_DIRECTORY) fail(Errno.NotDirectory);
  const device = DEVICES.get(path);
  if (device) return device;
  if (found) files.checkAccess(found, (access === O_WRONLY ? 0 : R_OK) | (access === O_RDONLY ? 0 : W_OK));
  const withheld = access === O_RDONLY ? RIGHTS_TO_WRITE : access === O_WRONLY ? RIGHTS_FD_READ : 0n;
  const creation = flags & O_CREAT ? OFLAGS_CREAT | (flags & O_EXCL ? OFLAGS_EXCL : 0) : 0;
  const fd = volumes.open(path, creation | (flags & O_TRUNC ? OFLAGS_TRUNC : 0), RIGHTS_OF_FILE & ~withheld);
  if (!found) files.setMode(volumes.statusOfFile(fd), mode & ~files.umask);
  return { kind: "file", fd };
}

export function pathCalls(files: Files): Calls {
  const { guest, state, volumes, descriptors } = files;

  function openAt(directory: number, name: number, flags: number, rest: number): number {
    const fd = descriptors.lowestFree();
    const mode = flags & O_CREAT && rest ? guest.int(rest) : 0;
    const target = openTarget(files, files.pathAt(directory, name), flags, mode);
    return descriptors.add(fd, target, flags & ~(O_CREAT | O_EXCL | O_TRUNC));
  }

  /** Opens a file for as long as `work` takes. */
  function withFile(path: string, flags: number, mode: number, work: (fd: number) => void): void {
    const target = openTarget(files, path, flags, mode);
    if (target.kind !== "file") fail(Errno.Invalid);
    try {
      work(target.fd);
    } finally {
      guest.wasi("fd_close", target.fd);
    }
  }

  function makeDirectoryAt(directory: number, name: number, mode: number): void {
    const path = files.pathAt(directory, name);
    if (orNull(() => volumes.status(path, false))) fail(Errno.Exists);
    volumes.call("path_create_directory", path);
    files.setMode(volumes.status(path), mode & ~files.umask);
  }

  function makeNodeAt(directory: number, name: number, mode: number): void {
    if (mode >> 12 !== FileType.Regular && mode >> 12 !== 0) fail(Errno.NotPermitted);
    withFile(files.pathAt(directory, name), O_WRONLY | O_CREAT | O_EXCL, mode, () => {});
  }

  function unlinkAt(directory: number, name: number, flags: number): void {
    if (flags & ~AT_REMOVEDIR) fail(Errno.Invalid);
    const path = files.pathAt(directory, name);
    const status = volumes.status(path, false);
    if (!flags && status.type === FileType.Directory) fail(Errno.IsDirectory);
    if (flags && status.type !== FileType.Directory) fail(Errno.NotDirectory);
    if (volumes.split(path)[1] === ".") fail(Errno.Busy);
    volumes.call(flags ? "path_remove_directory" : "path_unlink_file", path);
    files.forgetMode(status);
  }

  /** Two paths as WASI takes them. */
  function pair(first: string, second: string): number[] {
    const [[fromFd, from], [toFd, to]] = [volumes.split(first), volumes.split(second)];
    const [, ...names] = guest.lend(0, from, to);
    return [fromFd, ...names.slice(0, 2), toFd, ...names.slice(2)];
  }

  function renameAt(fromDirectory: number, fromName: number, toDirectory: number, toName: number): void {
    const [from, to] = [files.pathAt(fromDirectory, fromName), files.pathAt(toDirectory, toName)];
    const replaced = from === to ? null : orNull(() => volumes.status(to, false));
    guest.wasi("path_rename", ...pair(from, to));
    files.forgetMode(replaced);
    const moved = (path: string) => (`${path}/`.startsWith(`${from}/`) ? to + path.slice(from.length) : path);
    state.directory = moved(state.directory);
    for (const { description } of state.descriptors.values())
      if (description.kind === "directory") description.path = moved(description.path);
  }

  function linkAt(fromDirectory: number, fromName: number, toDirectory: number, toName: number): void {
    const [fd, ...rest] = pair(files.pathAt(fromDirectory, fromName), files.pathAt(toDirectory, toName));
    guest.wasi("path_link", fd, 0, ...rest);
  }

  function symlinkAt(target: number, directory: number, name: number): void {
    const [fd, relative] = volumes.split(files.pathAt(directory, name));
    const [, ...names] = guest.lend(0, guest.string(target), relative);
    guest.wasi("path_symlink", ...names.slice(0, 2), fd, ...names.slice(2));
  }

  function readLinkAt(directory: number, name: number, buffer: number, size: number): number {
    if (size <= 0) fail(Errno.Invalid);
    const target = new TextEncoder()
      .encode(volumes.readLink(files.pathAt(directory, name)))
      .subarray(0, size);
    guest.bytes(buffer, target.length).set(target);
    return target.length;
  }

  function changeDirectory(path: string): void {
    state.directory = volumes.realDirectory(path);
  }

  return {
    "iiii>i __syscall_openat": openAt,
    "iii>i __syscall_mkdirat": makeDirectoryAt,
    "iiii>i __syscall_mknodat": makeNodeAt,
    "iii>i __syscall_unlinkat": unlinkAt,
    "i>i __syscall_rmdir": (name: number) => unlinkAt(AT_FDCWD, name, AT_REMOVEDIR),
    "iiii>i __syscall_renameat": renameAt,
    "iiiii>i __syscall_linkat": linkAt,
    "iii>i __syscall_symlinkat": symlinkAt,
    "iiii>i __syscall_readlinkat": readLinkAt,
    "ij>i __syscall_truncate64": (name: number, size: bigint) =>
      withFile(files.pathAt(AT_FDCWD, name), O_WRONLY, 0, (fd) =>
        size < 0n ? fail(Errno.Invalid) : guest.wasi("fd_filestat_set_size", fd, size),
      ),
    "i>i __syscall_chdir": (name: number) => changeDirectory(files.pathAt(AT_FDCWD, name)),
    "i>i __syscall_fchdir": (fd: number) => changeDirectory(files.directoryOf(fd)),
    "ii>i __syscall_getcwd"(buffer: number, size: number) {
      if (size === 0) fail(Errno.Invalid);
      const needed = guest.storeString(buffer, size, state.directory);
      return needed > size >>> 0 ? fail(Errno.Range) : needed;
    },
    // Emscripten 3.1.6 imports these as well.
    "iii>i __syscall_open": (name: number, flags: number, rest: number) =>
      openAt(AT_FDCWD, name, flags, rest),
    "ii>i __syscall_mkdir": (name: number, mode: number) => makeDirectoryAt(AT_FDCWD, name, mode),
    "iii>i __syscall_mknod": (name: number, mode: number) => makeNodeAt(AT_FDCWD, name, mode),
    "i>i __syscall_unlink": (name: number) => unlinkAt(AT_FDCWD, name, 0),
    "ii>i __syscall_rename": (from: number, to: number) => renameAt(AT_FDCWD, from, AT_FDCWD, to),
    "ii>i __syscall_link": (from: number, to: number) => linkAt(AT_FDCWD, from, AT_FDCWD, to),
    "ii>i __syscall_symlink": (target: number, name: number) => symlinkAt(target, AT_FDCWD, name),
    "iii>i __syscall_readlink": (name: number, buffer: number, size: number) =>
      readLinkAt(AT_FDCWD, name, buffer, size),
  };
}
