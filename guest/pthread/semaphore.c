// Unnamed semaphores.
#include "internal.h"

#include <semaphore.h>

struct semaphore {
  atomic_uint value;
  atomic_uint waiters;
};

#ifdef ONE_THREAD
/** Only a call that overlaps this one can post, and only while this one sleeps. */
static int await_change_or_cancel(atomic_uint *word, unsigned value, const struct deadline *deadline) {
  const int64_t longest_nap = SECOND / 20;
  if (deadline && !is_valid_time(&deadline->time)) return EINVAL;
  while (*word == value) {
    int64_t left = deadline ? nanoseconds_left(deadline) : longest_nap;
    if (left == 0) return ETIMEDOUT;
    nanosleep(&(struct timespec){.tv_nsec = left < longest_nap ? left : longest_nap}, NULL);
  }
  return 0;
}
#endif

static bool decrement(struct semaphore *semaphore) {
  for (unsigned value; (value = semaphore->value);) {
    if (!swap_if(&semaphore->value, value, value - 1)) continue;
    catch_up();
    return true;
  }
  return false;
}

int sem_init(sem_t *public, int, unsigned value) {
  if (value > INT_MAX) return fail(EINVAL);
  *(struct semaphore *)public = (struct semaphore){.value = value};
  return 0;
}

int sem_destroy(sem_t *) { return 0; }

int sem_getvalue(sem_t *public, int *value) {
  *value = ((struct semaphore *)public)->value;
  return 0;
}

int sem_post(sem_t *public) {
  struct semaphore *semaphore = (struct semaphore *)public;
  unsigned value;
  do {
    if ((value = semaphore->value) == INT_MAX) return fail(EOVERFLOW);
  } while (!swap_if(&semaphore->value, value, value + 1));
  if (semaphore->waiters) wake(&semaphore->value, 1);
  return 0;
}

int sem_trywait(sem_t *public) { return decrement((struct semaphore *)public) ? 0 : fail(EAGAIN); }

int sem_timedwait(sem_t *public, const struct timespec *until) {
  struct semaphore *semaphore = (struct semaphore *)public;
  pthread_testcancel();
  while (!decrement(semaphore)) {
    semaphore->waiters++;
    int error = await_change_or_cancel(&semaphore->value, 0, UNTIL(CLOCK_REALTIME, until));
    semaphore->waiters--;
    if (error == ECANCELED) pthread_testcancel();
    if (error) return fail(error);
  }
  return 0;
}

int sem_wait(sem_t *semaphore) { return sem_timedwait(semaphore, NULL); }
