// The rest of libc's hidden state. Functions that POSIX does not call thread-safe are left as they are.
#include "internal.h"

#include <locale.h>
#include <sys/types.h>

/** The working directory, the preopens, and the one buffer in which every path is made relative to them. */
static struct lock paths;
static struct lock environment, randomness, locales, quick_exits;

#define PATH(result, name, parameters, arguments) LOCKED(&paths, result, name, parameters, arguments)

PATH(int, open, (const char *path, int flags, void *rest), (path, flags, rest))
PATH(int, __wasilibc_open_nomode, (const char *path, int flags), (path, flags))
PATH(int, access, (const char *path, int mode), (path, mode))
PATH(int, __wasilibc_access, (const char *path, int mode, int flags), (path, mode, flags))
PATH(int, stat, (const char *path, void *status), (path, status))
PATH(int, lstat, (const char *path, void *status), (path, status))
PATH(int, __wasilibc_stat, (const char *path, void *status, int flags), (path, status, flags))
PATH(int, utime, (const char *path, const void *times), (path, times))
PATH(int, utimes, (const char *path, const void *times), (path, times))
PATH(int, __wasilibc_utimens, (const char *path, const void *times, int flags), (path, times, flags))
PATH(int, unlink, (const char *path), (path))
PATH(int, rmdir, (const char *path), (path))
PATH(int, remove, (const char *path), (path))
PATH(int, mkdir, (const char *path, mode_t mode), (path, mode))
PATH(void *, opendir, (const char *path), (path))
PATH(int, scandir, (const char *path, void *list, void *filter, void *order), (path, list, filter, order))
PATH(ssize_t, readlink, (const char *path, char *target, size_t size), (path, target, size))
PATH(int, symlink, (const char *target, const char *path), (target, path))
PATH(int, link, (const char *from, const char *to), (from, to))
PATH(int, __wasilibc_link, (const char *from, const char *to, int flags), (from, to, flags))
PATH(int, __wasilibc_link_oldat, (int at, const char *from, const char *to, int flags), (at, from, to, flags))
PATH(int, __wasilibc_link_newat, (const char *from, int at, const char *to, int flags), (from, at, to, flags))
PATH(int, rename, (const char *from, const char *to), (from, to))
PATH(int, __wasilibc_rename_oldat, (int at, const char *from, const char *to), (at, from, to))
PATH(int, __wasilibc_rename_newat, (const char *from, int at, const char *to), (from, at, to))
PATH(int, chdir, (const char *path), (path))
PATH(char *, getcwd, (char *path, size_t size), (path, size))
PATH(void, __wasilibc_populate_preopens, (void), ())
PATH(int, __wasilibc_register_preopened_fd, (int fd, const char *prefix), (fd, prefix))

LOCKED(&environment, char *, getenv, (const char *name), (name))
LOCKED(&environment, int, setenv, (const char *name, const char *value, int replace), (name, value, replace))
LOCKED(&environment, int, putenv, (char *entry), (entry))
LOCKED(&environment, int, unsetenv, (const char *name), (name))
LOCKED(&environment, int, clearenv, (void), ())

LOCKED(&randomness, int, rand, (void), ())
LOCKED(&randomness, long, random, (void), ())
LOCKED(&randomness, void, srandom, (unsigned seed), (seed))
LOCKED(&randomness, char *, initstate, (unsigned seed, char *state, size_t size), (seed, state, size))
LOCKED(&randomness, char *, setstate, (char *state), (state))

LOCKED(&locales, char *, setlocale, (int category, const char *name), (category, name))
LOCKED(&locales, locale_t, newlocale, (int mask, const char *name, locale_t base), (mask, name, base))

LOCKED(&quick_exits, int, at_quick_exit, (void (*handler)(void)), (handler))
