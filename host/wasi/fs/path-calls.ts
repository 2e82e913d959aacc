// WASI's `path_` functions.

import { scatter } from "../../fs/buffers.js";
import type { Descriptors } from "../../fs/descriptors.js";
import { EBADF, ENAMETOOLONG, ENOTCAPABLE, fail } from "../../fs/errno.js";
import { decodePath, encodePath, PATH_MAX } from "../../fs/names.js";
import type { Path } from "../../fs/walk.js";
import {
  FDFLAGS_NONBLOCK,
  LOOKUP_SYMLINK_FOLLOW,
  OFLAGS_CREAT,
  OFLAGS_DIRECTORY,
  OFLAGS_EXCL,
  OFLAGS_TRUNC,
  RIGHTS_FD_READ,
  RIGHTS_FD_WRITE,
} from "../abi.js";
import type { Handlers } from "../call.js";
import { bytesAt, storeU32 } from "../guest-memory.js";
import { accessOf, storeFilestat, timesOf } from "./records.js";
import { checkRight, maskOf, OF_DIRECTORY, OF_FILE, Right, rightsOf, TO_CHANGE } from "./rights.js";

const follows = (lookup: number) => (lookup & LOOKUP_SYMLINK_FOLLOW) !== 0;

export function pathCalls(table: Descriptors, memory: WebAssembly.Memory): Handlers {
  const { tree } = table;

  function textAt(address: number, size: number): string {
    const bytes = bytesAt(memory, address, size);
    return size < PATH_MAX ? decodePath(bytes) : fail(ENAMETOOLONG);
  }

  /** All of the in-memory tree is the guest's, so there `..` may leave the descriptor's directory. */
  function pathAt(fd: number, address: number, size: number, right: Right): Path {
    const description = table.get(fd);
    if (description.target.kind === "stream") fail(EBADF);
    const [from, text] = [table.folder(fd), textAt(address, size)];
    checkRight(description, right);
    return text[0] === "/" ? fail(ENOTCAPABLE) : { from, text, staysBelow: !from.mount.isOwn };
  }

  function open(
    fd: number,
    lookup: number,
    address: number,
    size: number,
    oflags: number,
    asked: bigint,
    inheriting: bigint,
    flags: number,
    result: number,
  ): void {
    const path = pathAt(fd, address, size, Right.Open);
    const parent = table.get(fd);
    if (oflags & OFLAGS_CREAT) checkRight(parent, Right.CreateFile);
    if (oflags & OFLAGS_TRUNC) checkRight(parent, Right.Truncate);
    // Whatever can fail comes before the file is created or emptied.
    bytesAt(memory, result, 4);
    const opened = table.lowestFree();
    const { inheriting: allowed, withheld } = rightsOf(parent);
    const rights = asked & allowed;
    const directory = (oflags & OFLAGS_DIRECTORY) !== 0;
    // Some runtimes ask for every right along with OFLAGS_DIRECTORY, without intending to write. And libc does not
    // ask for the right to write where it cannot have it, so there the rights that go with that one must tell.
    const writing = path.from.mount.readOnly && !(allowed & RIGHTS_FD_WRITE) ? TO_CHANGE : RIGHTS_FD_WRITE;
    const write = (asked & writing) !== 0n && !(directory && asked & maskOf(Right.Open));
    const access = { ...accessOf(flags), read: (rights & RIGHTS_FD_READ) !== 0n, write };
    const target = tree.open(path, {
      ...access,
      directory,
      create: (oflags & OFLAGS_CREAT) !== 0,
      exclusive: (oflags & OFLAGS_EXCL) !== 0,
      truncate: (oflags & OFLAGS_TRUNC) !== 0,
      nonBlocking: (flags & FDFLAGS_NONBLOCK) !== 0,
      noFollow: !follows(lookup),
    });
    const own = rights & (target.kind === "directory" ? OF_DIRECTORY : OF_FILE);
    table.add(opened, target, {
      ...access,
      write: write && (rights & RIGHTS_FD_WRITE) !== 0n,
      rights: { own, inheriting: inheriting & allowed, dropped: 0n, withheld },
    });
    storeU32(memory, result, opened);
  }

  return {
    path_open: open,
    path_create_directory: (fd: number, path: number, size: number) =>
      tree.makeDirectory(pathAt(fd, path, size, Right.CreateDirectory)),
    path_remove_directory: (fd: number, path: number, size: number) =>
      tree.removeDirectory(pathAt(fd, path, size, Right.RemoveDirectory)),
    path_unlink_file: (fd: number, path: number, size: number) =>
      tree.unlink(pathAt(fd, path, size, Right.Unlink)),
    path_rename: (fd: number, path: number, size: number, toFd: number, to: number, toSize: number) =>
      tree.rename(pathAt(fd, path, size, Right.RenameSource), pathAt(toFd, to, toSize, Right.RenameTarget)),
    path_link(
      fd: number,
      lookup: number,
      path: number,
      size: number,
      toFd: number,
      to: number,
      toSize: number,
    ) {
      const from = pathAt(fd, path, size, Right.LinkSource);
      tree.link(from, follows(lookup), pathAt(toFd, to, toSize, Right.LinkTarget));
    },
    path_symlink: (target: number, targetSize: number, fd: number, path: number, size: number) =>
      tree.makeLink(textAt(target, targetSize), pathAt(fd, path, size, Right.Symlink)),
    path_readlink(fd: number, path: number, size: number, buffer: number, room: number, result: number) {
      const target = encodePath(tree.readLink(pathAt(fd, path, size, Right.ReadLink)));
      storeU32(memory, result, scatter(target, [bytesAt(memory, buffer, room)]));
    },
    path_filestat_get: (fd: number, lookup: number, path: number, size: number, result: number) =>
      storeFilestat(memory, result, tree.status(pathAt(fd, path, size, Right.Status), follows(lookup))),
    path_filestat_set_times: (
      fd: number,
      lookup: number,
      path: number,
      size: number,
      accessed: bigint,
      modified: bigint,
      flags: number,
    ) =>
      tree.setTimes(
        pathAt(fd, path, size, Right.SetTimes),
        follows(lookup),
        timesOf(accessed, modified, flags),
      ),
  };
}
