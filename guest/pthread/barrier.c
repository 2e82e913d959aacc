#include "internal.h"

struct barrier {
  unsigned size;
  /** Counts all arrivals. Each arriving thread takes the next number, which determines its round. */
  atomic_uint arrivals;
  /** The number of the first arrival that may not pass yet. */
  atomic_uint gate;
  atomic_uint inside;
};

_Static_assert(sizeof(struct barrier) <= sizeof(pthread_barrier_t));

int REPLACEMENT(pthread_barrier_init)(pthread_barrier_t *public, const pthread_barrierattr_t *, unsigned size) {
  if (size == 0 || size > INT_MAX) return EINVAL;
  *(struct barrier *)public = (struct barrier){.size = size};
  return 0;
}

int REPLACEMENT(pthread_barrier_wait)(pthread_barrier_t *public) {
  struct barrier *barrier = (struct barrier *)public;
  barrier->inside++;
  unsigned number = barrier->arrivals++;
  bool last = false;
  for (unsigned gate; (int)(number - (gate = barrier->gate)) >= 0;) {
    last = number - gate == barrier->size - 1;
    if (last) {
      barrier->gate = number + 1;
      wake(&barrier->gate, ALL);
    } else await_change(&barrier->gate, gate, NULL);
  }
  if (--barrier->inside == 0) wake(&barrier->inside, ALL);
  catch_up();
  return last ? PTHREAD_BARRIER_SERIAL_THREAD : 0;
}

/**
 * The first thread to leave may destroy the barrier while others are still reading it, so this waits for
 * them.
 */
int REPLACEMENT(pthread_barrier_destroy)(pthread_barrier_t *public) {
  struct barrier *barrier = (struct barrier *)public;
  if (barrier->arrivals != barrier->gate) return EBUSY;
  for (unsigned inside; (inside = barrier->inside);) await_change(&barrier->inside, inside, NULL);
  return 0;
}
