import {
  ERRNO_BUSY,
  ERRNO_EXIST,
  ERRNO_ILSEQ,
  ERRNO_INVAL,
  ERRNO_ISDIR,
  ERRNO_NAMETOOLONG,
  ERRNO_NOENT,
  ERRNO_NOTCAPABLE,
  ERRNO_NOTDIR,
  ERRNO_NOTEMPTY,
  ERRNO_NOTSUP,
  OFLAGS_CREAT,
  OFLAGS_DIRECTORY,
  OFLAGS_EXCL,
  OFLAGS_TRUNC,
  PATH_MAX,
  RIGHTS_FD_WRITE,
  RIGHTS_PATH_OPEN,
} from "../abi.js";
import { fail, type Handlers } from "../call.js";
import { bytesAt, storeU32 } from "../guest-memory.js";
import { setTimes, storeFilestat } from "./attributes.js";
import type { Inode } from "./inode.js";
import type { OpenFiles } from "./open-files.js";
import type { Place, Tree } from "./tree.js";

/** The `path_` functions of the in-memory file system. It has no links, so lookup flags mean nothing. */
export function pathCalls(tree: Tree, files: OpenFiles, memory: WebAssembly.Memory): Handlers {
  const locate = (fd: number, path: number, size: number) =>
    tree.locate(files.get(fd).inode, pathAt(memory, path, size));
  const find = (fd: number, path: number, size: number) => locate(fd, path, size).inode ?? fail(ERRNO_NOENT);

  return {
    path_open(
      fd: number,
      _lookup: number,
      path: number,
      size: number,
      oflags: number,
      rights: bigint,
      inheriting: bigint,
      flags: number,
      result: number,
    ) {
      const place = locate(fd, path, size);
      // Whatever can fail comes before the file is created or emptied.
      bytesAt(memory, result, 4);
      const opened = files.lowestFree();
      const inode = prepare(tree, place, oflags, rights);
      const allowed = files.get(fd).inheriting;
      files.add(opened, {
        inode,
        position: 0n,
        flags,
        rights: rights & allowed,
        inheriting: inheriting & allowed,
      });
      storeU32(memory, result, opened);
    },
    path_create_directory: (fd: number, path: number, size: number) =>
      void tree.create(locate(fd, path, size), true),
    path_remove_directory(fd: number, path: number, size: number) {
      const { inode, dots } = locate(fd, path, size);
      if (dots && inode !== tree.root) fail(dots === "." ? ERRNO_INVAL : ERRNO_NOTEMPTY);
      tree.remove(inode ?? fail(ERRNO_NOENT), true);
    },
    path_unlink_file: (fd: number, path: number, size: number) => tree.remove(find(fd, path, size), false),
    path_rename(fd: number, path: number, size: number, toFd: number, toPath: number, toSize: number) {
      const [from, to] = [locate(fd, path, size), locate(toFd, toPath, toSize)];
      if (from.dots || to.dots) fail(ERRNO_BUSY);
      tree.rename(from.inode ?? fail(ERRNO_NOENT), to);
    },
    path_filestat_get: (fd: number, _lookup: number, path: number, size: number, result: number) =>
      storeFilestat(memory, result, find(fd, path, size)),
    path_filestat_set_times: (
      fd: number,
      _lookup: number,
      path: number,
      size: number,
      accessed: bigint,
      modified: bigint,
      flags: number,
    ) => setTimes(find(fd, path, size), accessed, modified, flags),
    path_readlink(fd: number, path: number, size: number) {
      find(fd, path, size);
      fail(ERRNO_INVAL);
    },
    path_link: () => ERRNO_NOTSUP,
    path_symlink: () => ERRNO_NOTSUP,
  };
}

function pathAt(memory: WebAssembly.Memory, address: number, size: number): string {
  const bytes = bytesAt(memory, address, size);
  if (size >= PATH_MAX) fail(ERRNO_NAMETOOLONG);
  let path: string;
  try {
    // `TextDecoder` refuses a view of shared memory, hence the copy.
    path = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes.slice());
  } catch {
    fail(ERRNO_ILSEQ);
  }
  return path.startsWith("/") ? fail(ERRNO_NOTCAPABLE) : path;
}

/** Finds, creates or empties what is being opened. */
function prepare(tree: Tree, place: Place, oflags: number, rights: bigint): Inode {
  const { inode } = place;
  if (oflags & OFLAGS_CREAT && oflags & OFLAGS_DIRECTORY) fail(ERRNO_INVAL);
  if (!inode) return oflags & OFLAGS_CREAT ? tree.create(place, false) : fail(ERRNO_NOENT);
  if (oflags & OFLAGS_CREAT && oflags & OFLAGS_EXCL) fail(ERRNO_EXIST);
  if (inode.isDirectory) {
    // Some runtimes ask for every right along with OFLAGS_DIRECTORY, without intending to write.
    const writes = rights & RIGHTS_FD_WRITE && !(oflags & OFLAGS_DIRECTORY && rights & RIGHTS_PATH_OPEN);
    if (writes || oflags & (OFLAGS_CREAT | OFLAGS_TRUNC)) fail(ERRNO_ISDIR);
  } else {
    if (oflags & OFLAGS_DIRECTORY) fail(ERRNO_NOTDIR);
    if (oflags & OFLAGS_TRUNC) tree.resize(inode, 0);
  }
  return inode;
}
