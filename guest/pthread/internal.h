// libpthread.so adds threads to wasi-libc. A threaded process loads a copy of libc.so in which each function
// that has a REPLACEMENT here just calls that replacement (scripts/guest/threaded-libc.js). Functions that
// libc lacks altogether are defined under their own names.
#pragma once

#define _GNU_SOURCE
#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <time.h>

#ifdef ONE_THREAD
int *__errno_location(void);
#undef errno
#define errno (*__errno_location())
#endif

#define REPLACEMENT(name) __threaded_##name
#define ORIGINAL(name) __original_##name
#define DECLARE_ORIGINAL(name) __typeof__(name) ORIGINAL(name)

// The linker's side is host/providers/pthread.ts.

/** What the linker keeps in process memory for all threads. */
struct board {
  /** Changes whenever a thread may be out of date, as after the memory has grown. See `catch_up`. */
  atomic_uint epoch;
  /** By thread id. Changes when that thread has left guest code for good: it trapped, or was stopped. */
  atomic_uint generations[];
};

struct thread_info {
  struct board *board;
  unsigned id;
  /**
   * The first thread must wait through the host: other threads depend on it, and a page's main thread may not
   * block.
   */
  unsigned is_first;
  /** Whether the thread lasts as long as the process, as the first thread and the one that runs `main` do. */
  unsigned lasts;
  char *stack_low, *stack_high;
  size_t default_stack_size;
  unsigned processors;
};

/**
 * Runs `run` on a new thread, and then `finish`. If `finish` returns an address, the linker stores 1 there
 * and wakes its waiters once the thread is gone. Gives 0, or an errno.
 */
int __rtld_thread_create(void (*run)(void *), atomic_uint *(*finish)(void *), void *argument, size_t stack_size);
void __rtld_thread_info(struct thread_info *info);
/** Makes the instances and table entries that this thread lacks. */
void __rtld_thread_sync(void);
/**
 * Returns when the word differs from `value` or the time is up, or sooner. A negative time means no timeout.
 */
void __rtld_thread_wait(atomic_uint *word, unsigned value, double milliseconds);
/** A handle to the object at an address, or null if none is needed to keep it loaded. */
void *__rtld_keep_loaded(void *address);
/** Ends the thread by unwinding out of the `run` function that `__rtld_thread_create` was given. */
_Noreturn void __rtld_thread_exit(void);

#pragma GCC visibility push(hidden)

struct __pthread {
  void *(*start)(void *);
  /** The argument, and later the result. */
  void *value;
  /** False for the first thread and those that the host has spawned. */
  bool created;
  atomic_uint fate;
  atomic_uint gone;
  atomic_bool cancelled;
  bool cancel_disabled;
  /** The word that it is waiting on at a cancellation point. */
  _Atomic(atomic_uint *) waiting_on;
  struct __ptcb *cleanups;
  char *stack_low, *stack_high;
  char name[16];
};

struct local {
  struct thread_info info;
  unsigned epoch;
  pthread_t self;
};

extern _Thread_local struct local local;

void introduce(void);
void follow_others(void);

/** Threads that bypass pthread_create get their state at first use. */
static inline struct local *here(void) {
  if (__builtin_expect(!local.self, 0)) introduce();
  return &local;
}

/**
 * Brings this thread's view of the table and the memory up to date. It is called after every lock is
 * acquired, since the previous holder may have stored the address of a newly loaded function or a newly grown
 * page.
 */
static inline void catch_up(void) {
  struct local *mine = here();
  if (__builtin_expect(mine->epoch != mine->info.board->epoch, 0)) follow_others();
}

static inline void announce(void) { here()->info.board->epoch++; }

struct deadline {
  clockid_t clock;
  struct timespec time;
};

#define UNTIL(clock, time) ((time) ? &(struct deadline){clock, *(time)} : NULL)

struct deadline deadline_in(struct timespec duration);

/** Gives 0 once the word differs from `value`; or ETIMEDOUT, or EINVAL. The deadline may be null. */
int await_change(atomic_uint *word, unsigned value, const struct deadline *deadline);
/** The same at a cancellation point, where it may also give ECANCELED. */
int await_change_or_cancel(atomic_uint *word, unsigned value, const struct deadline *deadline);

#define ALL UINT_MAX

static inline unsigned wake(atomic_uint *word, unsigned count) {
  return __builtin_wasm_memory_atomic_notify((int *)word, count);
}

static inline bool swap_if(atomic_uint *word, unsigned expected, unsigned value) {
  return atomic_compare_exchange_strong(word, &expected, value);
}

static inline bool must_cancel(pthread_t self) { return self->cancelled && !self->cancel_disabled; }

/**
 * One of libc's own locks. It is recursive, and another thread can take it if its holder traps or is stopped.
 */
struct lock {
  atomic_uint holder;
  atomic_uint waiters;
  unsigned depth;
};

bool try_lock(struct lock *lock);
void lock(struct lock *lock);
void unlock(struct lock *lock);

static inline void unlock_at_end(struct lock **held) {
  if (*held) unlock(*held);
}

static inline struct lock *lock_if_any(struct lock *wanted) {
  if (wanted) lock(wanted);
  return wanted;
}

/** Holds a lock, which may be null, until the end of the block. */
#define HOLD(wanted) __attribute__((cleanup(unlock_at_end))) struct lock *held = lock_if_any(wanted)

/** Replaces a function of libc with one that calls it under a lock. */
#define LOCKED(wanted, result, name, parameters, arguments)                                                \
  result ORIGINAL(name) parameters;                                                                        \
  result REPLACEMENT(name) parameters {                                                                    \
    HOLD(wanted);                                                                                          \
    return ORIGINAL(name) arguments;                                                                       \
  }

void destroy_thread_locals(void);
void destroy_specifics(void);
void empty_malloc_cache(void);

#pragma GCC visibility pop
