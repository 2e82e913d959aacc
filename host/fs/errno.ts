// How a system call fails. The numbers are WASI's, which Emscripten shares.

export const EACCES = 2;
export const EAGAIN = 6;
export const EBADF = 8;
export const EBUSY = 10;
export const EEXIST = 20;
export const EFAULT = 21;
export const EFBIG = 22;
export const EILSEQ = 25;
export const EINVAL = 28;
export const EIO = 29;
export const EISDIR = 31;
export const ELOOP = 32;
export const EMFILE = 33;
export const ENAMETOOLONG = 37;
export const ENODEV = 43;
export const ENOENT = 44;
export const ENOLCK = 46;
export const ENOMEM = 48;
export const ENOSPC = 51;
export const ENOSYS = 52;
export const ENOTDIR = 54;
export const ENOTEMPTY = 55;
export const ENOTSOCK = 57;
export const ENOTSUP = 58;
export const EPERM = 63;
export const EPIPE = 64;
export const EROFS = 69;
export const ESPIPE = 70;
export const ESTALE = 72;
export const EXDEV = 75;
export const ENOTCAPABLE = 76;

/** As on Linux, a path that leads through more symbolic links than this is taken for a loop. */
export const MOST_LINKS = 40;

/** Not an `Error`: a missing file is routine, and a stack trace would cost more than the call. */
export class Failure {
  constructor(readonly errno: number) {}
}

export function fail(errno: number): never {
  throw new Failure(errno);
}

/** The result of some work, or null if it fails with an errno. */
export function orNull<T>(work: () => T): T | null {
  try {
    return work();
  } catch (error) {
    if (error instanceof Failure) return null;
    throw error;
  }
}
