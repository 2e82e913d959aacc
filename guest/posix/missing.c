// Functions that the headers declare, but that WASI has no means for. Each links, and fails with ENOSYS.
// guest/include/features.h marks them as stubs.
#define _GNU_SOURCE
#include <arpa/nameser.h>
#include <dirent.h>
#include <ifaddrs.h>
#include <mqueue.h>
#include <pwd.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/sysinfo.h>
#include <sys/timex.h>
#include <sys/wait.h>
#include <unistd.h>

#include "libc/failing.h"

#define MISSING(Result, name, ...) WEAK Result name(__VA_ARGS__) { return fail(ENOSYS); }
#define MISSING_POINTER(Result, name, ...) WEAK Result *name(__VA_ARGS__) { return fail_with_null(ENOSYS); }

// `system(NULL)` asks whether there is a shell.
WEAK int system(const char *command) { return command ? fail(ENOSYS) : 0; }
MISSING_POINTER(FILE, popen, const char *, const char *)
MISSING(int, pclose, FILE *)
MISSING(pid_t, wait, int *)
MISSING(pid_t, waitpid, pid_t, int *, int)

MISSING_POINTER(FILE, tmpfile, void)
MISSING_POINTER(char, tmpnam, char *)
MISSING(int, flock, int, int)
MISSING(int, getdents, int, struct dirent *, size_t)
MISSING(int, eventfd, unsigned, int)

MISSING(int, sigaction, int, const struct sigaction *, struct sigaction *)
MISSING(int, sigprocmask, int, const sigset_t *, sigset_t *)
MISSING(int, sigemptyset, sigset_t *)
MISSING(int, sigfillset, sigset_t *)
MISSING(int, sigaddset, sigset_t *, int)
MISSING(int, sigdelset, sigset_t *, int)
MISSING(unsigned, ualarm, unsigned, unsigned)

MISSING(uid_t, getuid, void)
MISSING(uid_t, geteuid, void)
MISSING(gid_t, getgid, void)
MISSING(gid_t, getegid, void)
MISSING_POINTER(struct passwd, getpwuid, uid_t)
MISSING_POINTER(struct passwd, getpwnam, const char *)
MISSING_POINTER(char, getlogin, void)
MISSING_POINTER(char, cuserid, char *)
WEAK int getlogin_r(char *, size_t) { return errno = ENOSYS; }
MISSING(int, chown, const char *, uid_t, gid_t)
MISSING(int, fchown, int, uid_t, gid_t)
MISSING(int, lchown, const char *, uid_t, gid_t)

MISSING(int, mlock, const void *, size_t)
MISSING(int, mlock2, const void *, size_t, unsigned)
MISSING(int, mlockall, int)
MISSING(int, munlock, const void *, size_t)
MISSING(int, munlockall, void)
MISSING(int, mincore, void *, size_t, unsigned char *)
MISSING(int, remap_file_pages, void *, size_t, int, size_t, int)
MISSING(int, memfd_create, const char *, unsigned)
MISSING(int, shm_open, const char *, int, mode_t)
MISSING(int, shm_unlink, const char *)

MISSING(mqd_t, mq_open, const char *, int, ...)
MISSING(int, mq_close, mqd_t)
MISSING(int, mq_unlink, const char *)
MISSING(int, mq_getattr, mqd_t, struct mq_attr *)
MISSING(int, mq_setattr, mqd_t, const struct mq_attr *, struct mq_attr *)
MISSING(int, mq_notify, mqd_t, const struct sigevent *)
MISSING(int, mq_send, mqd_t, const char *, size_t, unsigned)
MISSING(int, mq_timedsend, mqd_t, const char *, size_t, unsigned, const struct timespec *)
MISSING(ssize_t, mq_receive, mqd_t, char *, size_t, unsigned *)
MISSING(ssize_t, mq_timedreceive, mqd_t, char *, size_t, unsigned *, const struct timespec *)

MISSING(int, getifaddrs, struct ifaddrs **)
WEAK void freeifaddrs(struct ifaddrs *) {}
MISSING(int, sendmmsg, int, struct mmsghdr *, unsigned, unsigned)
MISSING(int, recvmmsg, int, struct mmsghdr *, unsigned, unsigned, struct timespec *)
MISSING(int, ns_initparse, const unsigned char *, int, ns_msg *)
MISSING(int, ns_parserr, ns_msg *, ns_sect, int, ns_rr *)
MISSING(int, ns_skiprr, const unsigned char *, const unsigned char *, ns_sect, int)
MISSING(int, ns_name_uncompress, const unsigned char *, const unsigned char *, const unsigned char *, char *, size_t)

MISSING(int, sysinfo, struct sysinfo *)
MISSING(int, adjtimex, struct timex *)
MISSING(int, clock_adjtime, clockid_t, struct timex *)
