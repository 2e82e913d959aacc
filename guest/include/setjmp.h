/* Clang knows only setjmp and longjmp. With no signal mask to save, their variants are the same. */
#ifndef __RTLD_SETJMP_H
#define __RTLD_SETJMP_H

#include <features.h>
#include_next <setjmp.h>

#ifdef __RTLD_POSIX
#define _setjmp setjmp
#define _longjmp longjmp
#define sigsetjmp(buffer, mask) setjmp(((void)(mask), (buffer)))
#define siglongjmp longjmp
#endif

#endif
