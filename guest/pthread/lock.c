// libc's own locks. A trap or `terminate()` can end a thread while it holds a lock, and the process goes on.
// So a lock records its holder's id and generation, and the linker revokes the lock by changing that
// generation.
#include "internal.h"

bool try_lock(struct lock *lock) {
  unsigned token = token_of(here()->info.id);
  unsigned holder = lock->holder;
  if (holder == token) {
    lock->depth++;
    return true;
  }
  if (is_current(holder) || !swap_if(&lock->holder, holder, token)) return false;
  lock->depth = 1;
  catch_up();
  return true;
}

static void await_release(struct lock *lock) {
  for (int spins = 0; spins < 1000; spins++)
    if (!lock->holder) return;
  struct deadline deadline = deadline_in(PATIENCE);
  lock->waiters++;
  unsigned holder = lock->holder;
  if (holder) await_change(&lock->holder, holder, &deadline);
  lock->waiters--;
}

void lock(struct lock *lock) {
  while (!try_lock(lock)) await_release(lock);
}

void unlock(struct lock *lock) {
  if (--lock->depth) return;
  lock->holder = 0;
  if (lock->waiters) wake(&lock->holder, 1);
}
