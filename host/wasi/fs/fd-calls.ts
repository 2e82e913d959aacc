// WASI's `fd_` functions. A call on a standard stream never comes here, unless it closes or renumbers one.

import { scatter } from "../../fs/buffers.js";
import * as io from "../../fs/description.js";
import type { Descriptors, Entry } from "../../fs/descriptors.js";
import { EBADF, EINVAL, ENAMETOOLONG, ENOTCAPABLE, fail } from "../../fs/errno.js";
import { Kind } from "../../fs/inode.js";
import { FLOCK_SIZE } from "../../fs/locks.js";
import { encodePath } from "../../fs/names.js";
import {
  ADVICE_NOREUSE,
  ADVICE_SET_LOCK,
  ADVICE_TEST_LOCK,
  DIRENT_SIZE,
  PREOPENTYPE_DIR,
  RIGHTS_FD_READ,
  RIGHTS_FD_WRITE,
} from "../abi.js";
import type { Handlers } from "../call.js";
import { UNREAD } from "../config.js";
import { buffersAt, bytesAt, storeU32, storeU64, viewAt } from "../guest-memory.js";
import { accessOf, storeFilestat, timesOf } from "./records.js";
import { rightsOf } from "./rights.js";

export function fdCalls(table: Descriptors, memory: WebAssembly.Memory): Handlers {
  return {
    ...dataCalls(table, memory),
    ...statusCalls(table, memory),
    ...directoryCalls(table, memory),
    fd_close: (fd: number) => table.close(fd),
    fd_renumber(from: number, to: number) {
      const [description] = [table.get(from), table.get(to)];
      if (from === to) return;
      table.assign(to, description);
      table.close(from);
    },
  };
}

function dataCalls(table: Descriptors, memory: WebAssembly.Memory): Handlers {
  function transfer(
    move: typeof io.read,
    fd: number,
    iovs: number,
    count: number,
    result: number,
    at?: number,
  ) {
    const description = table.get(fd);
    storeU32(memory, result, move(description, buffersAt(memory, iovs, count, result), table.room, at));
  }

  function seek(fd: number, offset: bigint, whence: number, result: number): void {
    bytesAt(memory, result, 8);
    storeU64(memory, result, io.seek(table.get(fd), offset, whence));
  }

  return {
    fd_read: (fd: number, iovs: number, count: number, result: number) =>
      transfer(io.read, fd, iovs, count, result),
    fd_write: (fd: number, iovs: number, count: number, result: number) =>
      transfer(io.write, fd, iovs, count, result),
    fd_pread: (fd: number, iovs: number, count: number, offset: bigint, result: number) =>
      transfer(io.read, fd, iovs, count, result, io.offsetOf(offset)),
    fd_pwrite: (fd: number, iovs: number, count: number, offset: bigint, result: number) =>
      transfer(io.write, fd, iovs, count, result, io.offsetOf(offset)),
    fd_seek: seek,
    fd_tell: (fd: number, result: number) => seek(fd, 0n, io.Whence.Current, result),
    [UNREAD](fd: number, result: number) {
      const description = table.get(fd);
      storeU64(memory, result, Math.max(io.statusOf(description).size - description.position, 0));
    },
    fd_filestat_set_size: (fd: number, size: bigint) => io.resize(table.get(fd), io.offsetOf(size)),
    fd_allocate: (fd: number, offset: bigint, size: bigint) =>
      io.allocate(table.get(fd), io.offsetOf(offset), io.offsetOf(size)),
    fd_sync: (fd: number) => io.sync(table.get(fd)),
    fd_datasync: (fd: number) => io.sync(table.get(fd)),
    fd_advise(fd: number, offset: bigint, _size: bigint, advice: number) {
      const description = table.get(fd);
      if (advice === ADVICE_TEST_LOCK || advice === ADVICE_SET_LOCK) {
        const flock = viewAt(memory, io.offsetOf(offset), FLOCK_SIZE);
        table.tree.locks.control(description, flock, advice === ADVICE_TEST_LOCK);
      } else if (advice > ADVICE_NOREUSE) fail(EINVAL);
    },
  };
}

function kindOf({ target }: io.Description): Kind {
  if (target.kind === "file") return target.file.isSequential ? target.file.status().kind : Kind.File;
  return target.kind === "directory" ? Kind.Directory : Kind.Device;
}

function statusCalls(table: Descriptors, memory: WebAssembly.Memory): Handlers {
  return {
    fd_fdstat_get(fd: number, result: number) {
      const description = table.get(fd);
      const { own, inheriting } = rightsOf(description);
      storeU64(memory, result, kindOf(description) + description.flags * 2 ** 16, own, inheriting);
    },
    fd_fdstat_set_flags: (fd: number, flags: number) => void Object.assign(table.get(fd), accessOf(flags)),
    fd_fdstat_set_rights(fd: number, own: bigint, inheriting: bigint) {
      const description = table.get(fd);
      const old = rightsOf(description);
      if (own & ~old.own || inheriting & ~old.inheriting) fail(ENOTCAPABLE);
      description.rights = { ...old, own, inheriting, dropped: old.dropped | (old.own & ~own) };
      description.read &&= (own & RIGHTS_FD_READ) !== 0n;
      description.write &&= (own & RIGHTS_FD_WRITE) !== 0n;
    },
    fd_filestat_get: (fd: number, result: number) =>
      storeFilestat(memory, result, io.statusOf(table.get(fd))),
    fd_filestat_set_times: (fd: number, accessed: bigint, modified: bigint, flags: number) =>
      io.setTimes(table.get(fd), timesOf(accessed, modified, flags)),
  };
}

function directoryCalls(table: Descriptors, memory: WebAssembly.Memory): Handlers {
  const preopenName = (fd: number) => encodePath(table.get(fd).preopen ?? fail(EBADF));
  const head = new DataView(new ArrayBuffer(DIRENT_SIZE));
  const headBytes = new Uint8Array(head.buffer);

  return {
    fd_prestat_get(fd: number, result: number) {
      const { length } = preopenName(fd);
      const view = viewAt(memory, result, 8);
      view.setUint32(0, PREOPENTYPE_DIR, true);
      view.setUint32(4, length, true);
    },
    fd_prestat_dir_name(fd: number, address: number, size: number) {
      const name = preopenName(fd);
      if (size < name.length) fail(ENAMETOOLONG);
      bytesAt(memory, address, size).set(name);
    },
    fd_readdir(fd: number, address: number, size: number, cookie: bigint, result: number) {
      const buffer = bytesAt(memory, address, size);
      let used = 0;
      // An entry that does not fit is cut short, not left out: the guest takes a buffer that is not full as the end.
      table.list(fd, Number(BigInt.asUintN(64, cookie)), ({ name, status }: Entry, next) => {
        const bytes = encodePath(name);
        head.setBigUint64(0, BigInt(next), true);
        head.setBigUint64(8, status.inode, true);
        head.setUint32(16, bytes.length, true);
        head.setUint8(20, status.kind);
        for (const part of [headBytes, bytes]) used += scatter(part, [buffer.subarray(used)]);
        return used < size;
      });
      storeU32(memory, result, used);
    },
  };
}
