// Waiting for a word to change, on threads that may block and on those that may not.
#include "internal.h"

#include <unistd.h>

#define FOR_GOOD -1
/** Most waits for a lock end sooner than a thread could go to sleep. */
#define SPINS_BEFORE_SLEEP 200

_Thread_local struct local local;

/** The threaded libc.so does not define errno itself. */
_Thread_local int errno;

void introduce(void) {
  static _Thread_local struct __pthread adopted;
  __rtld_thread_info(&local.info, retire);
  adopted.lasts = local.info.lasts;
  adopted.stack_low = local.info.stack_low;
  adopted.stack_high = local.info.stack_high;
  local.self = &adopted;
  follow_others();
}

void follow_others(void) {
  local.epoch = local.info.board->epoch;
  // Until a thread grows the memory itself, V8 checks its bulk copies against the size that it last saw.
  __builtin_wasm_memory_grow(0, 0);
  __rtld_thread_sync();
}

/** Node 20's baseline compiler miscompiles the instruction when it is inlined. */
__attribute__((noinline)) static void block(atomic_uint *word, unsigned value, int64_t nanoseconds) {
  __builtin_wasm_memory_atomic_wait32((int *)word, value, nanoseconds);
}

static void pause_on(atomic_uint *word, unsigned value, int64_t nanoseconds) {
  if (!local.info.waits_in_host) return block(word, value, nanoseconds);
  __rtld_thread_wait(word, value, nanoseconds / 1e6);
}

static int await(atomic_uint *word, unsigned value, const struct deadline *deadline, bool cancellable) {
  if (deadline && !is_valid_time(&deadline->time)) return EINVAL;
  pthread_t self = here()->self;
  for (;;) {
    for (int spins = 0; spins < SPINS_BEFORE_SLEEP; spins++)
      if (*word != value) return 0;
    if (cancellable && must_cancel(self)) return ECANCELED;
    int64_t left = deadline ? nanoseconds_left(deadline) : FOR_GOOD;
    if (left == 0) return ETIMEDOUT;
    pause_on(word, value, left);
  }
}

int await_change(atomic_uint *word, unsigned value, const struct deadline *deadline) {
  return await(word, value, deadline, false);
}

int await_change_or_cancel(atomic_uint *word, unsigned value, const struct deadline *deadline) {
  pthread_t self = here()->self;
  if (self->cancel_disabled) return await_change(word, value, deadline);
  self->waiting_on = word;
  int error = await(word, value, deadline, true);
  self->waiting_on = NULL;
  return error;
}

/** libc's other sleep functions all call this one. */
int REPLACEMENT(clock_nanosleep)(clockid_t clock, int flags, const struct timespec *time, struct timespec *) {
  pthread_testcancel();
  if (time->tv_sec < 0 || !is_valid_time(time)) return EINVAL;
  struct deadline deadline = flags & TIMER_ABSTIME ? (struct deadline){clock, *time} : deadline_in(*time);
  atomic_uint never = 0;
  await_change_or_cancel(&never, 0, &deadline);
  pthread_testcancel();
  catch_up();
  return 0;
}

DECLARE_ORIGINAL(sched_yield);

int REPLACEMENT(sched_yield)(void) {
  catch_up();
  atomic_uint never = 0;
  if (local.info.is_first) __rtld_thread_wait(&never, 0, 0);
  return ORIGINAL(sched_yield)();
}

DECLARE_ORIGINAL(sysconf);

long REPLACEMENT(sysconf)(int name) {
  if (name == _SC_NPROCESSORS_ONLN || name == _SC_NPROCESSORS_CONF) return here()->info.processors;
  return ORIGINAL(sysconf)(name);
}
