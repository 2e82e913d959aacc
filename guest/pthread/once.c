// pthread_once. The word holds the token of the thread that is running the routine, as a lock does, so that
// another can take over if that thread traps or is stopped.
#include "internal.h"

/** Neither is a token. */
enum { NOT_BEGUN = 0, DONE = 1 << ID_BITS };

/** In unwind.s. Calls `work`, and then `undo` if an exception or `pthread_exit` passes through. */
__attribute__((visibility("hidden"))) void __rtld_guard(void (*work)(void (*)(void)), void (*routine)(void),
                                                        void (*undo)(atomic_uint *), atomic_uint *progress);

static void conclude(atomic_uint *progress, unsigned outcome) {
  *progress = outcome;
  wake(progress, ALL);
}

static void give_up(atomic_uint *progress) { conclude(progress, NOT_BEGUN); }

int REPLACEMENT(pthread_once)(pthread_once_t *once, void (*routine)(void)) {
  atomic_uint *progress = (atomic_uint *)once;
  for (unsigned state; (state = *progress) != DONE;) {
    unsigned token = token_of(here()->info.id);
    if (is_current(state)) {
      struct deadline deadline = deadline_in(PATIENCE);
      await_change(progress, state, &deadline);
    } else if (swap_if(progress, state, token)) {
      __rtld_guard(call_initialiser, routine, give_up, progress);
      conclude(progress, DONE);
    }
  }
  catch_up();
  return 0;
}
