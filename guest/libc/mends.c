// Takes the place of functions that wasi-libc gets wrong. scripts/guest/mended-libc.js copies their code into
// libc.so, so they can have no data of their own, and their helpers must be inlined. A program with a fixed
// address links them before libc.a.
#define _GNU_SOURCE
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdarg.h>
#include <time.h>
#include <wasi/api.h>

#include "failing.h"
#include "routine.h"

#ifdef ARCHIVE
#define MEND WEAK
#else
#define MEND
#endif
#define HELPER __attribute__((always_inline)) static inline

// These name the words of libc's types that the rest of libc uses too.
#define MUTEX_TYPE(mutex) ((mutex)->__u.__i[0] & 3)
#define MUTEX_DEPTH(mutex) ((mutex)->__u.__i[5])
#define STACK_SIZE(attributes) ((attributes)->__u.__s[0])
#define GUARD_SIZE(attributes) ((attributes)->__u.__s[1])
#define STACK_TOP(attributes) ((attributes)->__u.__s[2])
#define CLOCK_OF(condition) ((condition)->__u.__p[1])

// libc has the recursive mutex and the normal one the wrong way round.

HELPER int take(pthread_mutex_t *mutex, int if_held) {
  if (MUTEX_DEPTH(mutex) && MUTEX_TYPE(mutex) != PTHREAD_MUTEX_RECURSIVE) return if_held;
  if (MUTEX_DEPTH(mutex) == INT_MAX) return EAGAIN;
  MUTEX_DEPTH(mutex)++;
  return 0;
}

HELPER int time_out(clockid_t clock, const struct timespec *until) {
  return clock_nanosleep(clock, TIMER_ABSTIME, until, NULL) ?: ETIMEDOUT;
}

MEND int pthread_mutex_lock(pthread_mutex_t *mutex) { return take(mutex, EDEADLK); }

MEND int pthread_mutex_trylock(pthread_mutex_t *mutex) { return take(mutex, EBUSY); }

MEND int pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *until) {
  int error = take(mutex, EDEADLK);
  return error == EDEADLK && MUTEX_TYPE(mutex) == PTHREAD_MUTEX_NORMAL ? time_out(CLOCK_REALTIME, until) : error;
}

// libc forgets a condition's clock, so a wait until a monotonic time would end at once.

HELPER clockid_t clock_in(const pthread_condattr_t *attributes) {
  return attributes && (attributes->__attr & INT_MAX) == __WASI_CLOCKID_MONOTONIC ? CLOCK_MONOTONIC : CLOCK_REALTIME;
}

MEND int pthread_condattr_getclock(const pthread_condattr_t *attributes, clockid_t *clock) {
  *clock = clock_in(attributes);
  return 0;
}

MEND int pthread_cond_init(pthread_cond_t *condition, const pthread_condattr_t *attributes) {
  CLOCK_OF(condition) = (void *)clock_in(attributes);
  return 0;
}

MEND int pthread_cond_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex, const struct timespec *until) {
  return MUTEX_DEPTH(mutex) ? time_out(CLOCK_OF(condition) ?: CLOCK_REALTIME, until) : EPERM;
}

// libc refuses these two calls, which glibc allows.

MEND int pthread_attr_getstack(const pthread_attr_t *attributes, void **low, size_t *size) {
  *size = STACK_SIZE(attributes);
  *low = STACK_TOP(attributes) ? (void *)(STACK_TOP(attributes) - *size) : NULL;
  return 0;
}

/** Any size will do, since the linker checks each frame against the end of the stack. */
MEND int pthread_attr_setguardsize(pthread_attr_t *attributes, size_t size) {
  GUARD_SIZE(attributes) = size;
  return 0;
}

// libc has no record locks.

/**
 * WASI has no call for them, so the linker takes advice of its own, with the address of a `struct flock` as the
 * offset. Any other runtime answers EINVAL.
 */
enum { TEST_LOCK = 128, SET_LOCK };

HELPER int lock_record(int fd, int command, struct flock *lock) {
  for (;;) {
    int error = __wasi_fd_advise(fd, (uintptr_t)lock, 0, command == F_GETLK ? TEST_LOCK : SET_LOCK);
    if (error != EAGAIN || command != F_SETLKW) return error;
    struct timespec pause;
    pause.tv_sec = 0, pause.tv_nsec = 1000000;
    clock_nanosleep(CLOCK_MONOTONIC, 0, &pause, NULL);
  }
}

HELPER int status_flags(int fd) {
  __wasi_fdstat_t status;
  int error = __wasi_fd_fdstat_get(fd, &status);
  if (error) return fail(error);
  int reading = status.fs_rights_base & (__WASI_RIGHTS_FD_READ | __WASI_RIGHTS_FD_READDIR) ? O_RDONLY : 0;
  int writing = status.fs_rights_base & __WASI_RIGHTS_FD_WRITE ? O_WRONLY : 0;
  return status.fs_flags | (reading | writing ?: O_SEARCH);
}

MEND int fcntl(int fd, int command, ...) {
  // There is no `exec`, so every descriptor can count as closed by it.
  if (command == F_GETFD) return FD_CLOEXEC;
  if (command == F_SETFD) return 0;
  if (command == F_GETFL) return status_flags(fd);
  int error = EINVAL;
  va_list rest;
  va_start(rest, command);
  if (command == F_SETFL) error = __wasi_fd_fdstat_set_flags(fd, va_arg(rest, int) & 0xfff);
  else if (command == F_GETLK || command == F_SETLK || command == F_SETLKW)
    error = lock_record(fd, command, va_arg(rest, struct flock *));
  va_end(rest);
  return error ? fail(error) : 0;
}

// libc's generator keeps a key in memory, so all the processes that start from one image or checkpoint would give
// the same numbers. These ask the host each time.

HELPER void fill_randomly(void *buffer, size_t size) {
  if (__wasi_random_get(buffer, size)) __builtin_trap();
}

HELPER uint32_t random_word(void) {
  uint32_t word;
  fill_randomly(&word, sizeof word);
  return word;
}

MEND void arc4random_buf(void *buffer, size_t size) { fill_randomly(buffer, size); }

MEND uint32_t arc4random(void) { return random_word(); }

MEND uint32_t arc4random_uniform(uint32_t bound) {
  if (bound < 2) return 0;
  // The words below this would make some remainders likelier than others.
  uint32_t least = -bound % bound, word;
  do word = random_word();
  while (word < least);
  return word % bound;
}

#ifndef ARCHIVE

MEND int pthread_once(pthread_once_t *once, void (*routine)(void)) {
  if (!*once) call_initialiser(routine);
  *once = 1;
  return 0;
}

#else

// One member of libc.a has all the getters. If any of them brought it in, it would override the two above.
#define GETTER(name, Attributes, Value, value)                                                                       \
  MEND int pthread_##name(const pthread_##Attributes##_t *attributes, Value *result) { return *result = (value), 0; }

GETTER(attr_getstacksize, attr, size_t, STACK_SIZE(attributes))
GETTER(attr_getguardsize, attr, size_t, GUARD_SIZE(attributes))
GETTER(attr_getdetachstate, attr, int, attributes->__u.__i[3])
GETTER(attr_getschedparam, attr, struct sched_param, (struct sched_param){0})
GETTER(barrierattr_getpshared, barrierattr, int, attributes->__attr != 0)
GETTER(condattr_getpshared, condattr, int, attributes->__attr >> 31)
GETTER(mutexattr_gettype, mutexattr, int, attributes->__attr & 3)
GETTER(mutexattr_getrobust, mutexattr, int, attributes->__attr >> 2 & 1)
GETTER(mutexattr_getprotocol, mutexattr, int, attributes->__attr >> 3 & 1)
GETTER(mutexattr_getpshared, mutexattr, int, attributes->__attr >> 7 & 1)
GETTER(rwlockattr_getpshared, rwlockattr, int, attributes->__attr[0])

#endif
