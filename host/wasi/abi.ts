/** Names, numbers and record sizes of WASI preview 1. */

export const FUNCTION_NAMES: readonly string[] = `args_get args_sizes_get environ_get environ_sizes_get
clock_res_get clock_time_get fd_advise fd_allocate fd_close fd_datasync fd_fdstat_get fd_fdstat_set_flags
fd_fdstat_set_rights fd_filestat_get fd_filestat_set_size fd_filestat_set_times fd_pread fd_prestat_get
fd_prestat_dir_name fd_pwrite fd_read fd_readdir fd_renumber fd_seek fd_sync fd_tell fd_write
path_create_directory path_filestat_get path_filestat_set_times path_link path_open path_readlink
path_remove_directory path_rename path_symlink path_unlink_file poll_oneoff proc_exit proc_raise
sched_yield random_get sock_accept sock_recv sock_send sock_shutdown`.split(/\s/);

export const SUCCESS = 0;

/** The failures of a read or a write, by the system's names. */
export const SYSTEM_ERRNOS: Readonly<Partial<Record<string, number>>> = {
  EACCES: 2,
  EBADF: 8,
  ECONNRESET: 15,
  EDQUOT: 19,
  EFBIG: 22,
  EINVAL: 28,
  EISDIR: 31,
  ENOSPC: 51,
  ENXIO: 60,
  EPERM: 63,
};

export const FD_STDIN = 0;
export const FD_FIRST_PREOPEN = 3;

export const CLOCKID_REALTIME = 0;
export const CLOCKID_MONOTONIC = 1;
export const CLOCKID_THREAD_CPUTIME_ID = 3;

export const EVENTTYPE_CLOCK = 0;
export const EVENTTYPE_FD_READ = 1;
export const EVENTTYPE_FD_WRITE = 2;
export const EVENTRWFLAGS_HANGUP = 1;
export const SUBCLOCKFLAGS_ABSTIME = 1;

export const FILETYPE_UNKNOWN = 0;
export const FILETYPE_CHARACTER_DEVICE = 2;

export const RIGHTS_FD_READ = 0x2n;
export const RIGHTS_FD_WRITE = 0x40n;
export const RIGHTS_FD_FILESTAT_GET = 0x20_0000n;
export const RIGHTS_POLL_FD_READWRITE = 0x800_0000n;

export const OFLAGS_CREAT = 1;
export const OFLAGS_DIRECTORY = 2;
export const OFLAGS_EXCL = 4;
export const OFLAGS_TRUNC = 8;
export const LOOKUP_SYMLINK_FOLLOW = 1;
export const FDFLAGS_APPEND = 1;
export const FDFLAGS_NONBLOCK = 4;
/** `O_DSYNC`, `O_RSYNC` and `O_SYNC`. */
export const FDFLAGS_SYNCHRONOUS = 0x1a;
export const FSTFLAGS_ATIM = 1;
export const FSTFLAGS_ATIM_NOW = 2;
export const FSTFLAGS_MTIM = 4;
export const FSTFLAGS_MTIM_NOW = 8;
export const WHENCE_SET = 0;
export const WHENCE_CUR = 1;
export const WHENCE_END = 2;
export const ADVICE_NORMAL = 0;
export const ADVICE_NOREUSE = 5;
/** Our libc's `F_GETLK` and `F_SETLK`, with the address of a `struct flock` for the offset. Other hosts give EINVAL. */
export const ADVICE_TEST_LOCK = 128;
export const ADVICE_SET_LOCK = 129;
export const PREOPENTYPE_DIR = 0;

/** buf u32, buf_len u32 */
export const IOVEC_SIZE = 8;
/** userdata u64, tag u8 at 8, then at 16 an fd, or a clock id with timeout u64 at 24 and flags u16 at 40 */
export const SUBSCRIPTION_SIZE = 48;
/** userdata u64, error u16, type u8, nbytes u64 at 16, flags u16 at 24 */
export const EVENT_SIZE = 32;
/** d_next u64, d_ino u64, d_namlen u32, d_type u8; the name follows */
export const DIRENT_SIZE = 24;

/** wasi-libc's limit; preview 1 sets none. */
export const IOV_MAX = 1024;
