/* Record locks, which wasi-libc leaves out. guest/libc/mends.c asks the linker for them. */
#ifndef __RTLD_FCNTL_H
#define __RTLD_FCNTL_H

#include_next <fcntl.h>

#ifndef F_SETLK
#define F_GETLK 12
#define F_SETLK 13
#define F_SETLKW 14
#define F_RDLCK 0
#define F_WRLCK 1
#define F_UNLCK 2
#endif

#endif
