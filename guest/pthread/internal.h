// libpthread.so adds threads to wasi-libc. A threaded process loads a copy of libc.so in which each function
// that has a REPLACEMENT here just calls that replacement (scripts/guest/threaded-libc.js). Functions that
// libc lacks altogether are defined under their own names.
//
// With ONE_THREAD, a few of the files make the libpthread.so of a process without threads, which has only what
// libc lacks.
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

#include "libc/routine.h"
#include "deadline.h"

#ifdef ONE_THREAD
#include "libc/failing.h"
#else
static inline int fail(int error) { return errno = error, -1; }
static inline void *fail_with_null(int error) { return errno = error, NULL; }
#endif

struct __pthread {
  void *(*start)(void *);
  /** The argument, and later the result. */
  void *value;
  /** False for the first thread and those that the host has spawned. */
  bool created;
  /** As in `struct thread_info`. */
  bool lasts;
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

#define ALL UINT_MAX

static inline bool swap_if(atomic_uint *word, unsigned expected, unsigned value) {
  return atomic_compare_exchange_strong(word, &expected, value);
}

/** Marks a cleanup record as popped, which <pthread.h> checks in C++, and calls its handler if asked. */
static inline void conclude_cleanup(struct __ptcb *record, bool call) {
  void (*handler)(void *) = record->__f;
  record->__f = NULL;
  if (call) call_handler(handler, record->__x);
}

#ifdef ONE_THREAD

static inline void catch_up(void) {}
static inline void wake(atomic_uint *, unsigned) {}

#else

#define REPLACEMENT(name) __threaded_##name
#define ORIGINAL(name) __original_##name
#define DECLARE_ORIGINAL(name) __typeof__(name) ORIGINAL(name)

// The linker's side is host/providers/pthread.ts.

/** Keeps a thread from being stopped inside `malloc`. The linker sets `stopping`, and waits for `in_heap` to clear. */
struct gate {
  volatile bool in_heap;
  atomic_bool stopping;
};

/** What the linker keeps in process memory for all threads. */
struct board {
  /** Changes whenever a thread may be out of date, as after the memory has grown. See `catch_up`. */
  atomic_uint epoch;
  /** By thread id. */
  struct {
    /** Changes when that thread has left guest code for good: it trapped, or was stopped. */
    atomic_uint generation;
    struct gate gate;
  } threads[];
};

struct thread_info {
  struct board *board;
  unsigned id;
  unsigned is_first;
  /** Whether the thread lasts as long as the process, as the first thread and the one that runs `main` do. */
  unsigned lasts;
  char *stack_low, *stack_high;
  size_t default_stack_size;
  unsigned processors;
  /**
   * The first thread must wait through the host: other threads depend on it, and a page's main thread may not
   * block. The others do if an auditor may wrap their calls, so that the host can tell a deadlock from long work.
   */
  unsigned waits_in_host;
};

/**
 * Runs `run` on a new thread, and then `finish`. If `finish` returns an address, the linker stores 1 there
 * and wakes its waiters once the thread is gone. Gives 0, or an errno.
 */
int __rtld_thread_create(void (*run)(void *), atomic_uint *(*finish)(void *), void *argument, size_t stack_size);
/** The linker calls `retire` on a thread that pthread_create did not make, if it ends outside guest code. */
void __rtld_thread_info(struct thread_info *info, void (*retire)(void));
/** Makes the instances and table entries that this thread lacks. */
void __rtld_thread_sync(void);
/**
 * Returns when the word differs from `value` or the time is up, or sooner. A negative time means no timeout.
 */
void __rtld_thread_wait(atomic_uint *word, unsigned value, double milliseconds);
/** A handle to the object at an address, or null if none is needed to keep it loaded. */
void *__rtld_keep_loaded(void *address);
/**
 * Unwinds all of the thread's guest code. The linker then calls `then`, or if that is null the `finish` that
 * `__rtld_thread_create` was given.
 */
_Noreturn void __rtld_thread_exit(void (*then)(void));

#pragma GCC visibility push(hidden)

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

/** Gives 0 once the word differs from `value`; or ETIMEDOUT, or EINVAL. The deadline may be null. */
int await_change(atomic_uint *word, unsigned value, const struct deadline *deadline);
/** The same at a cancellation point, where it may also give ECANCELED. */
int await_change_or_cancel(atomic_uint *word, unsigned value, const struct deadline *deadline);

static inline unsigned wake(atomic_uint *word, unsigned count) {
  return __builtin_wasm_memory_atomic_notify((int *)word, count);
}

static inline bool must_cancel(pthread_t self) { return self->cancelled && !self->cancel_disabled; }

#define ID_BITS 16

/** Stands for a thread as the holder of something, until that thread traps or is stopped. */
static inline unsigned token_of(unsigned id) { return local.info.board->threads[id].generation << ID_BITS | (id + 1); }

static inline bool is_current(unsigned token) { return token && token == token_of(token % (1 << ID_BITS) - 1); }

/** Nothing wakes the threads that wait for a holder that dies, so they look again at this interval. */
static const struct timespec PATIENCE = {.tv_nsec = 50000000};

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
void release_libraries(void);
void destroy_specifics(void);
void empty_malloc_cache(void);
/** Runs the destructors of this thread, and frees what libc keeps for it. */
void retire(void);

#pragma GCC visibility pop

#endif
