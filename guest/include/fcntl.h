/* WASI has no locks on files: fcntl answers these commands with EINVAL. */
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
