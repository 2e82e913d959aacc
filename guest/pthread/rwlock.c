// Read-write locks. Readers go first, as in glibc, so a thread may take a read lock twice.
#include "internal.h"

#define WRITING UINT_MAX

struct rwlock {
  /** The number of readers, or WRITING. */
  atomic_uint state;
  atomic_uint waiters;
  /** Set by libc's `pthread_rwlock_init`. */
  int attributes;
  _Atomic(pthread_t) writer;
};

static int take_rwlock(pthread_rwlock_t *public, bool write, bool wait, const struct timespec *until) {
  struct rwlock *rwlock = (struct rwlock *)public;
  for (;;) {
    unsigned state = rwlock->state;
    if (write ? state == 0 : state != WRITING) {
      if (state == WRITING - 1) return EAGAIN;
      if (swap_if(&rwlock->state, state, write ? WRITING : state + 1)) break;
      continue;
    }
    if (!wait) return EBUSY;
    if (rwlock->writer == here()->self) return EDEADLK;
    rwlock->waiters++;
    int error = await_change(&rwlock->state, state, UNTIL(CLOCK_REALTIME, until));
    rwlock->waiters--;
    if (error) return error;
  }
  if (write) rwlock->writer = here()->self;
  catch_up();
  return 0;
}

int REPLACEMENT(pthread_rwlock_rdlock)(pthread_rwlock_t *rwlock) { return take_rwlock(rwlock, false, true, NULL); }

int REPLACEMENT(pthread_rwlock_wrlock)(pthread_rwlock_t *rwlock) { return take_rwlock(rwlock, true, true, NULL); }

int REPLACEMENT(pthread_rwlock_tryrdlock)(pthread_rwlock_t *rwlock) { return take_rwlock(rwlock, false, false, NULL); }

int REPLACEMENT(pthread_rwlock_trywrlock)(pthread_rwlock_t *rwlock) { return take_rwlock(rwlock, true, false, NULL); }

int REPLACEMENT(pthread_rwlock_timedrdlock)(pthread_rwlock_t *rwlock, const struct timespec *until) {
  return take_rwlock(rwlock, false, true, until);
}

int REPLACEMENT(pthread_rwlock_timedwrlock)(pthread_rwlock_t *rwlock, const struct timespec *until) {
  return take_rwlock(rwlock, true, true, until);
}

int REPLACEMENT(pthread_rwlock_unlock)(pthread_rwlock_t *public) {
  struct rwlock *rwlock = (struct rwlock *)public;
  unsigned state = rwlock->state;
  if (state == 0) return EPERM;
  if (state == WRITING) {
    rwlock->writer = NULL;
    rwlock->state = 0;
  } else if (--rwlock->state) return 0;
  if (rwlock->waiters) wake(&rwlock->state, ALL);
  return 0;
}
