// The constants of Emscripten's C headers. Nearly all of its errno values are WASI's.

export enum Errno {
  Access = 2,
  Again = 6,
  BadFile = 8,
  Busy = 10,
  Exists = 20,
  Fault = 21,
  Invalid = 28,
  IsDirectory = 31,
  Loop = 32,
  TooManyFiles = 33,
  NameTooLong = 37,
  NoDevice = 43,
  NoEntry = 44,
  NoMemory = 48,
  NoSystemCall = 52,
  NotDirectory = 54,
  NotSupported = 138,
  NotTerminal = 59,
  NotPermitted = 63,
  BrokenPipe = 64,
  Range = 68,
  IllegalSeek = 70,
}

export const O_RDONLY = 0;
export const O_WRONLY = 1;
export const O_ACCMODE = 3;
export const O_CREAT = 0o100;
export const O_EXCL = 0o200;
export const O_TRUNC = 0o1000;
export const O_APPEND = 0o2000;
export const O_NONBLOCK = 0o4000;
export const O_DIRECTORY = 0o200000;
export const O_NOFOLLOW = 0o400000;
export const O_CLOEXEC = 0o2000000;

export const AT_FDCWD = -100;
export const AT_SYMLINK_NOFOLLOW = 0x100;
export const AT_REMOVEDIR = 0x200;
export const AT_EMPTY_PATH = 0x1000;

export const [R_OK, W_OK] = [4, 2];

/** As `d_type` has them. Shifted left by 12 bits, they are the type in `st_mode`. */
export enum FileType {
  Pipe = 1,
  Device = 2,
  Directory = 4,
  Regular = 8,
  Link = 10,
}
