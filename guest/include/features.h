/*
 * Marks the functions that only fail, as glibc does, so that Autoconf and Meson treat them as missing.
 */
#ifndef __RTLD_FEATURES_H
#define __RTLD_FEATURES_H

#include_next <features.h>

#define __stub_adjtimex
#define __stub_chown
#define __stub_clock_adjtime
#define __stub_cuserid
#define __stub_eventfd
#define __stub_fchown
#define __stub_flock
#define __stub_getdents
#define __stub_getegid
#define __stub_geteuid
#define __stub_getgid
#define __stub_getifaddrs
#define __stub_getlogin
#define __stub_getlogin_r
#define __stub_getpwnam
#define __stub_getpwuid
#define __stub_getuid
#define __stub_lchown
#define __stub_memfd_create
#define __stub_mincore
#define __stub_mlock
#define __stub_mlock2
#define __stub_mlockall
#define __stub_mq_close
#define __stub_mq_getattr
#define __stub_mq_notify
#define __stub_mq_open
#define __stub_mq_receive
#define __stub_mq_send
#define __stub_mq_setattr
#define __stub_mq_timedreceive
#define __stub_mq_timedsend
#define __stub_mq_unlink
#define __stub_munlock
#define __stub_munlockall
#define __stub_ns_initparse
#define __stub_ns_name_uncompress
#define __stub_ns_parserr
#define __stub_ns_skiprr
#define __stub_pclose
#define __stub_popen
#define __stub_pthread_getcpuclockid
#define __stub_pthread_mutex_setprioceiling
#define __stub_pthread_mutexattr_getprioceiling
#define __stub_pthread_mutexattr_setprioceiling
#define __stub_pthread_setaffinity_np
#define __stub_recvmmsg
#define __stub_remap_file_pages
#define __stub_sendmmsg
#define __stub_shm_open
#define __stub_shm_unlink
#define __stub_sigaction
#define __stub_sigaddset
#define __stub_sigdelset
#define __stub_sigemptyset
#define __stub_sigfillset
#define __stub_sigprocmask
#define __stub_sysinfo
#define __stub_system
#define __stub_tmpfile
#define __stub_tmpnam
#define __stub_ualarm
#define __stub_wait
#define __stub_waitpid

#if !defined(WASM_RTLD_NO_POSIX) && (defined(_POSIX_SOURCE) || defined(_POSIX_C_SOURCE) || \
                                     defined(_XOPEN_SOURCE) || defined(_GNU_SOURCE) || defined(_BSD_SOURCE))
#define __RTLD_POSIX
#endif

#ifdef __cplusplus
#define __RTLD_EXTERN extern "C"
#else
#define __RTLD_EXTERN extern
#endif

#endif
