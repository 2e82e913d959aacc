// The system calls that take a path.

import { offsetOf, statusOf } from "../../../fs/description.js";
import { EINVAL, ENOENT, EPERM, fail, orNull } from "../../../fs/errno.js";
import { FILE_TYPES, Kind } from "../../../fs/inode.js";
import { encodePath } from "../../../fs/names.js";
import type { Calls } from "../guest/guest.js";
import {
  AT_FDCWD,
  AT_REMOVEDIR,
  AT_SYMLINK_FOLLOW,
  accessOf,
  ERANGE,
  O_CLOEXEC,
  O_CREAT,
  O_DIRECTORY,
  O_EXCL,
  O_NOFOLLOW,
  O_NONBLOCK,
  O_TRUNC,
  O_WRONLY,
  R_OK,
  W_OK,
} from "../guest/numbers.js";
import type { Files } from "./files.js";

export function pathCalls(files: Files): Calls {
  const { guest } = files;

  function open(directory: number, name: number, flags: number, mode: number): number {
    const { table, tree } = files;
    const [fd, path] = [table.lowestFree(), files.pathAt(directory, name)];
    const has = (flag: number) => (flags & flag) !== 0;
    const access = accessOf(flags & ~(O_CREAT | O_EXCL | O_TRUNC | O_CLOEXEC));
    const found = orNull(() => tree.status(path));
    if (found?.kind === Kind.File && !(has(O_CREAT) && has(O_EXCL)) && !has(O_DIRECTORY))
      files.checkAccess(found, (access.read ? R_OK : 0) | (access.write ? W_OK : 0));
    const how = { create: has(O_CREAT), exclusive: has(O_EXCL), truncate: has(O_TRUNC) };
    const target = tree.open(path, {
      ...access,
      ...how,
      directory: has(O_DIRECTORY),
      nonBlocking: has(O_NONBLOCK),
      noFollow: has(O_NOFOLLOW),
    });
    table.add(fd, target, access);
    if (!found) files.setMode(statusOf(table.get(fd)), mode & ~files.umask);
    return files.opened(fd, flags);
  }

  const openAt = (directory: number, name: number, flags: number, rest: number) =>
    open(directory, name, flags, flags & O_CREAT && rest ? guest.int(rest) : 0);

  function makeDirectoryAt(directory: number, name: number, mode: number): void {
    const path = files.pathAt(directory, name);
    files.tree.makeDirectory(path);
    files.setMode(files.tree.status(path), mode & ~files.umask);
  }

  function makeNodeAt(directory: number, name: number, mode: number): void {
    if (mode >> 12 !== FILE_TYPES[Kind.File] && mode >> 12 !== 0) fail(EPERM);
    files.table.close(open(directory, name, O_WRONLY | O_CREAT | O_EXCL, mode));
  }

  function truncate(name: number, size: bigint): void {
    const path = files.pathAt(AT_FDCWD, name);
    files.checkAccess(files.tree.status(path), W_OK);
    const file = files.tree.openFile(path, { write: true });
    try {
      file.resize(offsetOf(size));
    } finally {
      file.close();
    }
  }

  function unlinkAt(directory: number, name: number, flags: number): void {
    if (flags & ~AT_REMOVEDIR) fail(EINVAL);
    const path = files.pathAt(directory, name);
    const status = orNull(() => files.tree.status(path, false));
    files.tree[flags ? "removeDirectory" : "unlink"](path);
    files.forgetMode(status);
  }

  function renameAt(fromDirectory: number, fromName: number, toDirectory: number, toName: number): void {
    const [from, to] = [files.pathAt(fromDirectory, fromName), files.pathAt(toDirectory, toName)];
    const [moved, replaced] = [from, to].map((path) => orNull(() => files.tree.status(path, false)));
    files.tree.rename(from, to);
    if (moved?.inode !== replaced?.inode) files.forgetMode(replaced);
  }

  const linkAt = (directory: number, name: number, toDirectory: number, toName: number, flags = 0) =>
    files.tree.link(
      files.pathAt(directory, name),
      (flags & AT_SYMLINK_FOLLOW) !== 0,
      files.pathAt(toDirectory, toName),
    );

  const symlinkAt = (target: number, directory: number, name: number) =>
    files.tree.makeLink(guest.string(target), files.pathAt(directory, name));

  function readLinkAt(directory: number, name: number, buffer: number, size: number): number {
    if (size <= 0) fail(EINVAL);
    const target = encodePath(files.tree.readLink(files.pathAt(directory, name))).subarray(0, size);
    guest.bytes(buffer, target.length).set(target);
    return target.length;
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
    "ij>i __syscall_truncate64": truncate,
    "i>i __syscall_chdir": (name: number) => files.changeDirectory(files.pathAt(AT_FDCWD, name)),
    "i>i __syscall_fchdir": (fd: number) => files.changeDirectory(files.pathOf(".", fd)),
    "ii>i __syscall_getcwd"(buffer: number, size: number) {
      if (size === 0) fail(EINVAL);
      const needed = guest.storeString(buffer, size, files.workingDirectory ?? fail(ENOENT));
      return needed > size >>> 0 ? fail(ERANGE) : needed;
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
