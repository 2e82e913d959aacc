/* Adds what wasi-libc's header leaves out and libwasi-posix.so has. */
#ifndef __RTLD_STDIO_H
#define __RTLD_STDIO_H

#include <features.h>
#include_next <stdio.h>

#ifndef L_tmpnam
#define L_tmpnam 20
#endif
#ifndef TMP_MAX
#define TMP_MAX 10000
#endif

#ifdef __RTLD_POSIX
__RTLD_EXTERN FILE *(popen)(const char *, const char *);
__RTLD_EXTERN int(pclose)(FILE *);
__RTLD_EXTERN void(flockfile)(FILE *);
__RTLD_EXTERN int(ftrylockfile)(FILE *);
__RTLD_EXTERN void(funlockfile)(FILE *);
#endif

#endif
