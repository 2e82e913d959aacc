import { gather, scatter, sizeOf } from "../fs/buffers.js";
import { EBADF, EINVAL, EIO, ENOTDIR, ENOTSUP, ESPIPE, fail } from "../fs/errno.js";
import {
  FD_STDIN,
  FDFLAGS_APPEND,
  FILETYPE_CHARACTER_DEVICE,
  FILETYPE_UNKNOWN,
  RIGHTS_FD_FILESTAT_GET,
  RIGHTS_FD_READ,
  RIGHTS_FD_WRITE,
  RIGHTS_POLL_FD_READWRITE,
  SYSTEM_ERRNOS,
} from "./abi.js";
import type { Handlers } from "./call.js";
import type { WasiConfig } from "./config.js";
import { buffersAt, storeU32, storeU64 } from "./guest-memory.js";

/** The most that one read asks for, as with a pipe, since the reader may allocate all that it is asked for. */
export const PIPE_SIZE = 65536;

const errnoOf = (code: string) => SYSTEM_ERRNOS[code] ?? EIO;

/** Calls whose first argument is one of the three standard streams. */
export function streamCalls(config: WasiConfig, memory: WebAssembly.Memory): Handlers {
  // wasi-libc treats an unseekable character device as a terminal, and then buffers its output by line.
  const filetype = (stream: number) =>
    stream === FD_STDIN || config.isPiped ? FILETYPE_UNKNOWN : FILETYPE_CHARACTER_DEVICE;
  const unseekable = () => ESPIPE;
  const notPreopened = () => EBADF;
  const notAFile = () => EINVAL;
  return {
    fd_read(stream: number, iovs: number, count: number, result: number) {
      if (stream !== FD_STDIN) fail(EBADF);
      const size = Math.min(sizeOf(buffersAt(memory, iovs, count, result)), PIPE_SIZE);
      const input = size ? config.read(size) : new Uint8Array();
      if (typeof input === "string") fail(errnoOf(input));
      // The reader may have grown the memory, so the views are taken again.
      storeU32(memory, result, scatter(input, buffersAt(memory, iovs, count, result)));
    },
    fd_write(stream: 0 | 1 | 2, iovs: number, count: number, result: number) {
      if (stream === FD_STDIN) fail(EBADF);
      const buffers = buffersAt(memory, iovs, count, result);
      // Overlapping buffers can add up to far more than the guest has; that becomes a short write.
      const size = Math.min(sizeOf(buffers), memory.buffer.byteLength, 2 ** 30);
      const problem = size ? config.write(stream, gather(buffers, new Uint8Array(size))) : undefined;
      if (problem) fail(errnoOf(problem));
      storeU32(memory, result, size);
    },
    fd_fdstat_get(stream: number, result: number) {
      const direction = stream === FD_STDIN ? RIGHTS_FD_READ : RIGHTS_FD_WRITE;
      const rights = direction | RIGHTS_FD_FILESTAT_GET | RIGHTS_POLL_FD_READWRITE;
      storeU64(memory, result, filetype(stream), rights, 0);
    },
    fd_filestat_get: (stream: number, result: number) =>
      storeU64(memory, result, 0, stream, filetype(stream), 1, 0, 0, 0, 0),
    // A stream appends anyway, but it cannot be made non-blocking.
    fd_fdstat_set_flags: (_stream: number, flags: number) => (flags & ~FDFLAGS_APPEND ? ENOTSUP : undefined),
    fd_seek: unseekable,
    fd_tell: unseekable,
    fd_pread: unseekable,
    fd_pwrite: unseekable,
    fd_advise: unseekable,
    fd_allocate: unseekable,
    fd_prestat_get: notPreopened,
    fd_prestat_dir_name: notPreopened,
    fd_sync: notAFile,
    fd_datasync: notAFile,
    fd_filestat_set_size: notAFile,
    fd_readdir: () => ENOTDIR,
  };
}
