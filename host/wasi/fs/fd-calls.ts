import {
  ADVICE_NOREUSE,
  DIRENT_SIZE,
  ERRNO_BADF,
  ERRNO_INVAL,
  ERRNO_NAMETOOLONG,
  ERRNO_NOTCAPABLE,
  ERRNO_NOTDIR,
  FDFLAGS_APPEND,
  PREOPENTYPE_DIR,
  RIGHTS_FD_READ,
  RIGHTS_FD_WRITE,
  WHENCE_CUR,
  WHENCE_END,
  WHENCE_SET,
} from "../abi.js";
import { fail, type Handlers } from "../call.js";
import { UNREAD } from "../config.js";
import { buffersAt, bytesAt, gather, scatter, sizeOf, storeU32, storeU64, viewAt } from "../guest-memory.js";
import { setTimes, storeFilestat } from "./attributes.js";
import type { Inode } from "./inode.js";
import type { OpenFiles } from "./open-files.js";
import { nameOf, type Tree } from "./tree.js";

/** The `fd_` functions of the in-memory file system. */
export function fdCalls(tree: Tree, files: OpenFiles, memory: WebAssembly.Memory): Handlers {
  return {
    ...dataCalls(tree, files, memory),
    ...statusCalls(files, memory),
    ...directoryCalls(tree, files, memory),
    fd_close: (fd: number) => files.close(fd),
    fd_renumber: (from: number, to: number) => files.renumber(from, to),
  };
}

/** Sizes and offsets arrive signed, and libc expects a negative one to fail. */
function offsetOf(value: bigint): number {
  return value < 0n ? fail(ERRNO_INVAL) : Number(value);
}

function dataCalls(tree: Tree, files: OpenFiles, memory: WebAssembly.Memory): Handlers {
  function read(inode: Inode, iovs: number, count: number, offset: bigint, result: number): bigint {
    const size = scatter(inode.contents().subarray(offsetOf(offset)), buffersAt(memory, iovs, count, result));
    storeU32(memory, result, size);
    return offset + BigInt(size);
  }

  function write(inode: Inode, iovs: number, count: number, offset: bigint, result: number): bigint {
    const buffers = buffersAt(memory, iovs, count, result);
    const start = offsetOf(offset);
    const size = sizeOf(buffers);
    if (size) {
      tree.resize(inode, Math.max(inode.size, start + size));
      gather(buffers, inode.contents().subarray(start, start + size));
    }
    storeU32(memory, result, size);
    return offset + BigInt(size);
  }

  const writable = (fd: number) => files.regular(fd, RIGHTS_FD_WRITE);
  return {
    fd_read(fd: number, iovs: number, count: number, result: number) {
      const file = files.regular(fd, RIGHTS_FD_READ);
      file.position = read(file.inode, iovs, count, file.position, result);
    },
    fd_pread(fd: number, iovs: number, count: number, offset: bigint, result: number) {
      read(files.regular(fd, RIGHTS_FD_READ).inode, iovs, count, offset, result);
    },
    fd_write(fd: number, iovs: number, count: number, result: number) {
      const file = writable(fd);
      const offset = file.flags & FDFLAGS_APPEND ? BigInt(file.inode.size) : file.position;
      file.position = write(file.inode, iovs, count, offset, result);
    },
    fd_pwrite(fd: number, iovs: number, count: number, offset: bigint, result: number) {
      write(writable(fd).inode, iovs, count, offset, result);
    },
    fd_seek(fd: number, offset: bigint, whence: number, result: number) {
      const file = files.seekable(fd);
      const origins = {
        [WHENCE_SET]: 0n,
        [WHENCE_CUR]: file.position,
        [WHENCE_END]: BigInt(file.inode.size),
      };
      const origin = origins[whence as keyof typeof origins] ?? fail(ERRNO_INVAL);
      const position = BigInt.asIntN(64, origin + offset);
      if (position < 0n) fail(ERRNO_INVAL);
      storeU64(memory, result, position);
      file.position = position;
    },
    fd_tell: (fd: number, result: number) => storeU64(memory, result, files.seekable(fd).position),
    [UNREAD](fd: number, result: number) {
      const { inode, position } = files.seekable(fd);
      storeU64(memory, result, Math.max(inode.size - Number(position), 0));
    },
    fd_filestat_set_size: (fd: number, size: bigint) => tree.resize(writable(fd).inode, offsetOf(size)),
    fd_allocate(fd: number, offset: bigint, size: bigint) {
      const { inode } = writable(fd);
      const end = offsetOf(offset) + offsetOf(size);
      if (end > inode.size) tree.resize(inode, end);
    },
  };
}

function statusCalls(files: OpenFiles, memory: WebAssembly.Memory): Handlers {
  const check = (fd: number) => void files.get(fd);
  return {
    fd_sync: check,
    fd_datasync: check,
    fd_advise(fd: number, _offset: bigint, _size: bigint, advice: number) {
      check(fd);
      if (advice > ADVICE_NOREUSE) fail(ERRNO_INVAL);
    },
    fd_fdstat_get(fd: number, result: number) {
      const { inode, flags, rights, inheriting } = files.get(fd);
      storeU64(memory, result, inode.filetype + (flags & 0xffff) * 2 ** 16, rights, inheriting);
    },
    fd_fdstat_set_flags(fd: number, flags: number) {
      files.get(fd).flags = flags;
    },
    fd_fdstat_set_rights(fd: number, rights: bigint, inheriting: bigint) {
      const file = files.get(fd);
      if (rights & ~file.rights || inheriting & ~file.inheriting) fail(ERRNO_NOTCAPABLE);
      file.rights = rights;
      file.inheriting = inheriting;
    },
    fd_filestat_get: (fd: number, result: number) => storeFilestat(memory, result, files.get(fd).inode),
    fd_filestat_set_times: (fd: number, accessed: bigint, modified: bigint, flags: number) =>
      setTimes(files.get(fd).inode, accessed, modified, flags),
  };
}

function directoryCalls(tree: Tree, files: OpenFiles, memory: WebAssembly.Memory): Handlers {
  const encoder = new TextEncoder();

  function preopenName(fd: number): Uint8Array {
    const { isPreopen, inode } = files.get(fd);
    return isPreopen ? encoder.encode(inode.path) : fail(ERRNO_BADF);
  }

  function dirent(next: number, inode: Inode, name: string): Uint8Array {
    const record = encoder.encode("\0".repeat(DIRENT_SIZE) + name);
    const view = new DataView(record.buffer, record.byteOffset);
    view.setBigUint64(0, BigInt(next), true);
    view.setBigUint64(8, BigInt(inode.number), true);
    view.setUint32(16, record.length - DIRENT_SIZE, true);
    view.setUint8(20, inode.filetype);
    return record;
  }

  // Cookies come from inode numbers, not positions, so removing entries while listing skips none.
  function* dirents(directory: Inode, cookie: bigint): Generator<Uint8Array> {
    if (!directory.linked) return;
    if (cookie < 1) yield dirent(1, directory, ".");
    if (cookie < 2) yield dirent(2, tree.parent(directory), "..");
    for (const entry of tree.list(directory)) {
      if (cookie < entry.number + 2) yield dirent(entry.number + 2, entry, nameOf(entry.path));
    }
  }

  return {
    fd_prestat_get(fd: number, result: number) {
      const { length } = preopenName(fd);
      const view = viewAt(memory, result, 8);
      view.setUint32(0, PREOPENTYPE_DIR, true);
      view.setUint32(4, length, true);
    },
    fd_prestat_dir_name(fd: number, address: number, size: number) {
      const name = preopenName(fd);
      if (size < name.length) fail(ERRNO_NAMETOOLONG);
      bytesAt(memory, address, size).set(name);
    },
    fd_readdir(fd: number, address: number, size: number, cookie: bigint, result: number) {
      const { inode } = files.get(fd);
      if (!inode.isDirectory) fail(ERRNO_NOTDIR);
      const buffer = bytesAt(memory, address, size);
      let used = 0;
      // An entry that does not fit is truncated, not omitted: the guest takes a buffer that is not full as
      // the end.
      for (const record of dirents(inode, BigInt.asUintN(64, cookie))) {
        used += scatter(record, [buffer.subarray(used)]);
        if (used === size) break;
      }
      storeU32(memory, result, used);
    },
  };
}
