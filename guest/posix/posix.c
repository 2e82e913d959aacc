// Functions that wasi-libc leaves out, but that portable programs call without checking for them.
// guest/include/features.h lists those that only fail.
#include <fcntl.h>
#include <pwd.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>
#include <wasi/api.h>

// errno is reached through this function, so that one build serves processes with and without threads.
int *__errno_location(void);
#define ERRNO (*__errno_location())

// The functions are weak, so that a fixed-address program can define one of them itself and still link the
// others.
#define WEAK __attribute__((weak))

static int fail(int error) {
  ERRNO = error;
  return -1;
}

static int missing(void) { return fail(__WASI_ERRNO_NOSYS); }

static void *missing_pointer(void) {
  missing();
  return NULL;
}

// `system(NULL)` asks whether there is a shell.
WEAK int system(const char *command) { return command ? missing() : 0; }
WEAK FILE *popen(const char *, const char *) { return missing_pointer(); }
WEAK int pclose(FILE *) { return missing(); }
WEAK pid_t wait(int *) { return missing(); }
WEAK pid_t waitpid(pid_t, int *, int) { return missing(); }

WEAK FILE *tmpfile(void) { return missing_pointer(); }
WEAK char *tmpnam(char *) { return missing_pointer(); }

WEAK int sigaction(int, const struct sigaction *, struct sigaction *) { return missing(); }
WEAK int sigprocmask(int, const sigset_t *, sigset_t *) { return missing(); }
WEAK int sigemptyset(sigset_t *) { return missing(); }
WEAK int sigfillset(sigset_t *) { return missing(); }
WEAK int sigaddset(sigset_t *, int) { return missing(); }
WEAK int sigdelset(sigset_t *, int) { return missing(); }

WEAK uid_t getuid(void) { return missing(); }
WEAK uid_t geteuid(void) { return missing(); }
WEAK gid_t getgid(void) { return missing(); }
WEAK gid_t getegid(void) { return missing(); }
WEAK struct passwd *getpwuid(uid_t) { return missing_pointer(); }
WEAK struct passwd *getpwnam(const char *) { return missing_pointer(); }
WEAK int chown(const char *, uid_t, gid_t) { return missing(); }
WEAK int fchown(int, uid_t, gid_t) { return missing(); }
WEAK int lchown(const char *, uid_t, gid_t) { return missing(); }

// A program with a fixed address has one thread. For any other, libpthread.so has these.
#ifdef ARCHIVE
WEAK void flockfile(FILE *) {}
WEAK int ftrylockfile(FILE *) { return 0; }
WEAK void funlockfile(FILE *) {}
#endif

WEAK int mkstemp(char *pattern) {
  static const char blank[] = "XXXXXX";
  const size_t count = sizeof blank - 1, length = strlen(pattern);
  if (length < count || strcmp(pattern + length - count, blank) != 0) return fail(__WASI_ERRNO_INVAL);
  char *letters = pattern + length - count;
  for (int attempt = 0; attempt < TMP_MAX; attempt++) {
    if (getentropy(letters, count) != 0) break;
    for (size_t i = 0; i < count; i++) letters[i] = 'a' + (unsigned char)letters[i] % 26;
    int fd = open(pattern, O_RDWR | O_CREAT | O_EXCL, 0600);
    if (fd >= 0) return fd;
    if (ERRNO != __WASI_ERRNO_EXIST) break;
  }
  memcpy(letters, blank, count);
  return -1;
}
