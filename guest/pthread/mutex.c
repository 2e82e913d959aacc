// Mutexes and spin locks.
#include "internal.h"

enum state { FREE, HELD, CONTENDED };

struct mutex {
  /** Comes first, where libc's `pthread_mutex_init` and the static initialisers put it. */
  unsigned attributes;
  atomic_uint state;
  _Atomic(pthread_t) owner;
  unsigned depth;
};

_Static_assert(sizeof(struct mutex) <= sizeof(pthread_mutex_t));

static int type_of(struct mutex *mutex) { return mutex->attributes & 3; }

static int acquire(atomic_uint *state, bool wait, const struct timespec *until) {
  if (!swap_if(state, FREE, HELD)) {
    if (!wait) return EBUSY;
    while (atomic_exchange(state, CONTENDED) != FREE) {
      int error = await_change(state, CONTENDED, UNTIL(CLOCK_REALTIME, until));
      if (error) return error;
    }
  }
  catch_up();
  return 0;
}

static int release(atomic_uint *state) {
  if (atomic_exchange(state, FREE) == CONTENDED) wake(state, 1);
  return 0;
}

static int take(pthread_mutex_t *public, bool wait, const struct timespec *until) {
  struct mutex *mutex = (struct mutex *)public;
  if (type_of(mutex) == PTHREAD_MUTEX_NORMAL) return acquire(&mutex->state, wait, until);
  pthread_t self = here()->self;
  if (mutex->owner != self) {
    int error = acquire(&mutex->state, wait, until);
    if (error) return error;
    mutex->owner = self;
  } else if (type_of(mutex) == PTHREAD_MUTEX_ERRORCHECK) return wait ? EDEADLK : EBUSY;
  if (mutex->depth == UINT_MAX) return EAGAIN;
  mutex->depth++;
  return 0;
}

int REPLACEMENT(pthread_mutex_lock)(pthread_mutex_t *mutex) { return take(mutex, true, NULL); }

int REPLACEMENT(pthread_mutex_trylock)(pthread_mutex_t *mutex) { return take(mutex, false, NULL); }

int REPLACEMENT(pthread_mutex_timedlock)(pthread_mutex_t *mutex, const struct timespec *until) {
  return take(mutex, true, until);
}

int REPLACEMENT(pthread_mutex_unlock)(pthread_mutex_t *public) {
  struct mutex *mutex = (struct mutex *)public;
  if (type_of(mutex) != PTHREAD_MUTEX_NORMAL) {
    if (mutex->owner != here()->self) return EPERM;
    if (--mutex->depth) return 0;
    mutex->owner = NULL;
  }
  return release(&mutex->state);
}

int REPLACEMENT(pthread_mutex_destroy)(pthread_mutex_t *mutex) {
  return ((struct mutex *)mutex)->state == FREE ? 0 : EBUSY;
}

// A spin lock also sleeps eventually, since its holder may be waiting for this thread to answer a request.

int REPLACEMENT(pthread_spin_lock)(pthread_spinlock_t *spin) { return acquire((atomic_uint *)spin, true, NULL); }

int REPLACEMENT(pthread_spin_trylock)(pthread_spinlock_t *spin) { return acquire((atomic_uint *)spin, false, NULL); }

int REPLACEMENT(pthread_spin_unlock)(pthread_spinlock_t *spin) { return release((atomic_uint *)spin); }
