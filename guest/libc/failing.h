// How a function reports an error. errno is reached through a call, so that one build of a library serves
// processes with and without threads.
#pragma once

#include <errno.h>

int *__errno_location(void);
#undef errno
#define errno (*__errno_location())

static inline int fail(int error) {
  errno = error;
  return -1;
}

static inline void *fail_with_null(int error) {
  errno = error;
  return 0;
}

/** A program with a fixed address can define a weak function itself, and still link the others beside it. */
#define WEAK __attribute__((weak))
