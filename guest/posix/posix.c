// Functions that wasi-libc leaves out, but that portable programs call without checking for them.
#define _GNU_SOURCE
#include <arpa/nameser.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <stropts.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "libc/failing.h"

WEAK int mkstemp(char *pattern) {
  static const char blank[] = "XXXXXX";
  const size_t count = sizeof blank - 1, length = strlen(pattern);
  if (length < count || strcmp(pattern + length - count, blank) != 0) return fail(EINVAL);
  char *letters = pattern + length - count;
  for (int attempt = 0; attempt < TMP_MAX; attempt++) {
    if (getentropy(letters, count) != 0) break;
    for (size_t i = 0; i < count; i++) letters[i] = 'a' + (unsigned char)letters[i] % 26;
    int fd = open(pattern, O_RDWR | O_CREAT | O_EXCL, 0600);
    if (fd >= 0) return fd;
    if (errno != EEXIST) break;
  }
  memcpy(letters, blank, count);
  return -1;
}

/** A guest never runs with another user's rights. */
WEAK char *secure_getenv(const char *name) { return getenv(name); }

WEAK char *ctermid(char *path) { return path ? strcpy(path, "/dev/tty") : "/dev/tty"; }

WEAK int isastream(int fd) { return fcntl(fd, F_GETFL) < 0 ? -1 : 0; }

/** No signal can arrive during the wait, so the mask makes no difference. */
WEAK int ppoll(struct pollfd *fds, nfds_t count, const struct timespec *time, const sigset_t *) {
  if (!time) return poll(fds, count, -1);
  if (time->tv_sec < 0 || (unsigned long)time->tv_nsec >= 1000000000) return fail(EINVAL);
  bool fits = time->tv_sec < INT_MAX / 1000;
  return poll(fds, count, fits ? time->tv_sec * 1000 + (time->tv_nsec + 999999) / 1000000 : INT_MAX);
}

WEAK int eventfd_read(int fd, eventfd_t *value) { return read(fd, value, sizeof *value) == sizeof *value ? 0 : -1; }
WEAK int eventfd_write(int fd, eventfd_t value) { return write(fd, &value, sizeof value) == sizeof value ? 0 : -1; }

WEAK unsigned ns_get16(const unsigned char *at) { return at[0] << 8 | at[1]; }
WEAK unsigned long ns_get32(const unsigned char *at) { return ns_get16(at) << 16 | ns_get16(at + 2); }
WEAK void ns_put16(unsigned value, unsigned char *at) { at[0] = value >> 8, at[1] = value; }
WEAK void ns_put32(unsigned long value, unsigned char *at) { ns_put16(value >> 16, at), ns_put16(value, at + 2); }
