// The constants of Emscripten's C headers. Nearly all of its errno values are WASI's.

import type { Access } from "../../../fs/description.js";
import { EACCES, ENOTCAPABLE, ENOTSUP } from "../../../fs/errno.js";

export const ENOTTY = 59;
export const ERANGE = 68;
/** The two WASI errors that Emscripten's programs know by other numbers. */
export const RENUMBERED: Partial<Record<number, number>> = { [ENOTSUP]: 138, [ENOTCAPABLE]: EACCES };

export const O_RDONLY = 0;
export const O_WRONLY = 1;
export const O_ACCMODE = 3;
export const O_CREAT = 0o100;
export const O_EXCL = 0o200;
export const O_TRUNC = 0o1000;
export const O_APPEND = 0o2000;
export const O_NONBLOCK = 0o4000;
const O_DSYNC = 0o10000;
export const O_DIRECTORY = 0o200000;
export const O_NOFOLLOW = 0o400000;
export const O_CLOEXEC = 0o2000000;

export const AT_FDCWD = -100;
export const AT_SYMLINK_NOFOLLOW = 0x100;
export const AT_REMOVEDIR = 0x200;
export const AT_SYMLINK_FOLLOW = 0x400;
export const AT_EMPTY_PATH = 0x1000;

export const [R_OK, W_OK] = [4, 2];

export function accessOf(flags: number): Pick<Access, "flags" | "read" | "write" | "append" | "sync"> {
  const [read, write] = [(flags & O_ACCMODE) !== O_WRONLY, (flags & O_ACCMODE) !== O_RDONLY];
  return { flags, read, write, append: (flags & O_APPEND) !== 0, sync: (flags & O_DSYNC) !== 0 };
}
