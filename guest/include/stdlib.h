/* Adds what wasi-libc's header leaves out and libwasi-posix.so has. */
#ifndef __RTLD_STDLIB_H
#define __RTLD_STDLIB_H

#include <features.h>
#include_next <stdlib.h>

#ifdef __RTLD_POSIX
__RTLD_EXTERN int(mkstemp)(char *);
#endif

#endif
