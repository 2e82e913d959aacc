/*
 * Marks the functions that only fail with ENOSYS, as glibc does, so that Autoconf and Meson treat them as
 * missing.
 */
#ifndef __RTLD_FEATURES_H
#define __RTLD_FEATURES_H

#include_next <features.h>

#define __stub_system
#define __stub_popen
#define __stub_pclose
#define __stub_tmpfile
#define __stub_tmpnam
#define __stub_wait
#define __stub_waitpid
#define __stub_sigaction
#define __stub_sigprocmask
#define __stub_sigemptyset
#define __stub_sigfillset
#define __stub_sigaddset
#define __stub_sigdelset
#define __stub_getuid
#define __stub_geteuid
#define __stub_getgid
#define __stub_getegid
#define __stub_getpwuid
#define __stub_getpwnam
#define __stub_chown
#define __stub_fchown
#define __stub_lchown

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
