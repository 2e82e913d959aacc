// Errors as `node:fs` names them.

import { EIO, ENOSPC } from "./errno.js";

/** For each errno: its name, Linux's number and a description. */
const CODES: Readonly<Record<number, [code: string, linux: number, text: string]>> = {
  2: ["EACCES", 13, "permission denied"],
  6: ["EAGAIN", 11, "resource temporarily unavailable"],
  8: ["EBADF", 9, "bad file descriptor"],
  10: ["EBUSY", 16, "resource busy or locked"],
  20: ["EEXIST", 17, "file already exists"],
  22: ["EFBIG", 27, "file too large"],
  25: ["EILSEQ", 84, "illegal byte sequence"],
  28: ["EINVAL", 22, "invalid argument"],
  29: ["EIO", 5, "i/o error"],
  31: ["EISDIR", 21, "illegal operation on a directory"],
  32: ["ELOOP", 40, "too many symbolic links encountered"],
  33: ["EMFILE", 24, "too many open files"],
  34: ["EMLINK", 31, "too many links"],
  37: ["ENAMETOOLONG", 36, "name too long"],
  41: ["ENFILE", 23, "file table overflow"],
  44: ["ENOENT", 2, "no such file or directory"],
  48: ["ENOMEM", 12, "not enough memory"],
  51: ["ENOSPC", 28, "no space left on device"],
  54: ["ENOTDIR", 20, "not a directory"],
  55: ["ENOTEMPTY", 39, "directory not empty"],
  58: ["ENOTSUP", 95, "operation not supported"],
  60: ["ENXIO", 6, "no such device or address"],
  63: ["EPERM", 1, "operation not permitted"],
  64: ["EPIPE", 32, "broken pipe"],
  69: ["EROFS", 30, "read-only file system"],
  70: ["ESPIPE", 29, "invalid seek"],
  74: ["ETXTBSY", 26, "text file is busy"],
  75: ["EXDEV", 18, "cross-device link not permitted"],
  76: ["ENOTCAPABLE", 13, "the path leads out of its mount"],
};

const LINUX_EDQUOT = 122;

/** The errno for an error of `node:fs`. To a guest, a user's disk quota is a full disk. */
export function errnoOf({ code, errno }: { code?: unknown; errno?: unknown }): number {
  if (code === "EDQUOT" || errno === -LINUX_EDQUOT) return ENOSPC;
  return Number(Object.entries(CODES).find(([, [name]]) => name === code)?.[0] ?? EIO);
}

export function describe(errno: number): { code: string; errno: number; text: string } {
  const [code, linux, text] = CODES[errno] ?? CODES[EIO];
  return { code, errno: -linux, text };
}
