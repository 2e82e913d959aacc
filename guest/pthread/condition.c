// Condition variables. A variable may be freed as soon as its waiters have been told to wake, so they never
// write to it afterwards. They sleep while it holds a ticket: a value that is unlikely to be there once the
// memory is reused.
#include "internal.h"

struct condition {
  /** 0 when nobody waits. */
  atomic_uint ticket;
  clockid_t clock;
};

static unsigned new_ticket(void) {
  static atomic_uint issued;
  // Tickets are odd, so never 0, and are scattered away from the small numbers that are common in memory.
  return (2 * issued++ + 1) * 0x9e3779b1;
}

int REPLACEMENT(pthread_cond_init)(pthread_cond_t *public, const pthread_condattr_t *attributes) {
  *public = (pthread_cond_t)PTHREAD_COND_INITIALIZER;
  return attributes ? pthread_condattr_getclock(attributes, &((struct condition *)public)->clock) : 0;
}

int REPLACEMENT(pthread_cond_destroy)(pthread_cond_t *) { return 0; }

int REPLACEMENT(pthread_cond_timedwait)(pthread_cond_t *public, pthread_mutex_t *mutex, const struct timespec *until) {
  struct condition *condition = (struct condition *)public;
  clockid_t clock = condition->clock ? condition->clock : CLOCK_REALTIME;
  pthread_testcancel();
  unsigned ticket;
  while (!(ticket = condition->ticket)) swap_if(&condition->ticket, 0, new_ticket());
  int error = pthread_mutex_unlock(mutex);
  if (error) return error;
  error = await_change_or_cancel(&condition->ticket, ticket, UNTIL(clock, until));
  pthread_mutex_lock(mutex);
  if (error == ECANCELED) pthread_testcancel();
  return error;
}

int REPLACEMENT(pthread_cond_wait)(pthread_cond_t *condition, pthread_mutex_t *mutex) {
  return REPLACEMENT(pthread_cond_timedwait)(condition, mutex, NULL);
}

int REPLACEMENT(pthread_cond_broadcast)(pthread_cond_t *public) {
  atomic_uint *ticket = &((struct condition *)public)->ticket;
  if (*ticket && atomic_exchange(ticket, 0)) wake(ticket, ALL);
  return 0;
}

int REPLACEMENT(pthread_cond_signal)(pthread_cond_t *public) {
  atomic_uint *ticket = &((struct condition *)public)->ticket;
  if (!*ticket) return 0;
  unsigned next = new_ticket();
  *ticket = next;
  // If no thread was asleep, clear the ticket so that later signals can return early. A thread may already
  // have read the new ticket, so wake all waiters after clearing it.
  if (!wake(ticket, 1) && swap_if(ticket, next, 0)) wake(ticket, ALL);
  return 0;
}
