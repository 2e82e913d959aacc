/* Adds what wasi-libc's header leaves out and libwasi-posix.so has. */
#ifndef __RTLD_UNISTD_H
#define __RTLD_UNISTD_H

#include <features.h>
#include_next <unistd.h>

#ifndef WASM_RTLD_NO_POSIX
__RTLD_EXTERN uid_t(getuid)(void);
__RTLD_EXTERN uid_t(geteuid)(void);
__RTLD_EXTERN gid_t(getgid)(void);
__RTLD_EXTERN gid_t(getegid)(void);
__RTLD_EXTERN int(chown)(const char *, uid_t, gid_t);
__RTLD_EXTERN int(fchown)(int, uid_t, gid_t);
__RTLD_EXTERN int(lchown)(const char *, uid_t, gid_t);
#endif

#endif
