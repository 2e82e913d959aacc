// A thread's life: creation, joining, exit and cancellation.
#include "internal.h"

#include <string.h>

enum fate { JOINABLE, DETACHED, FINISHED };

/** How many threads that pthread_create made have not finished. */
static atomic_uint running;
static atomic_size_t default_stack_size;

static void run(void *argument) {
  pthread_t self = argument;
  self->stack_low = here()->info.stack_low;
  self->stack_high = local.info.stack_high;
  local.self = self;
  wake((atomic_uint *)&self->stack_high, ALL);
  self->value = self->start(self->value);
  self->cancel_disabled = true;
}

static void count_out(void) {
  if (--running == 0) wake(&running, ALL);
}

static atomic_uint *finish(void *argument) {
  pthread_t self = argument;
  destroy_thread_locals();
  destroy_specifics();
  bool joinable = swap_if(&self->fate, JOINABLE, FINISHED);
  if (!joinable) free(self);
  empty_malloc_cache();
  count_out();
  return joinable ? &self->gone : NULL;
}

DECLARE_ORIGINAL(pthread_attr_init);

int REPLACEMENT(pthread_attr_init)(pthread_attr_t *attributes) {
  ORIGINAL(pthread_attr_init)(attributes);
  size_t size = default_stack_size;
  pthread_attr_setstacksize(attributes, size ? size : here()->info.default_stack_size);
  return 0;
}

int pthread_getattr_default_np(pthread_attr_t *attributes) { return pthread_attr_init(attributes); }

int pthread_setattr_default_np(const pthread_attr_t *attributes) {
  size_t size;
  pthread_attr_getstacksize(attributes, &size);
  default_stack_size = size;
  return 0;
}

int REPLACEMENT(pthread_create)(pthread_t *created, const pthread_attr_t *attributes, void *(*start)(void *),
                                void *argument) {
  size_t stack_size = default_stack_size;
  int detached = PTHREAD_CREATE_JOINABLE;
  if (attributes) {
    pthread_attr_getstacksize(attributes, &stack_size);
    pthread_attr_getdetachstate(attributes, &detached);
  }
  pthread_t thread = malloc(sizeof *thread);
  if (!thread) return EAGAIN;
  *thread = (struct __pthread){.start = start, .value = argument, .created = true};
  thread->fate = detached == PTHREAD_CREATE_DETACHED ? DETACHED : JOINABLE;
  *created = thread;
  running++;
  int error = __rtld_thread_create(run, finish, thread, stack_size);
  if (error) {
    count_out();
    free(thread);
  }
  return error;
}

static int check_joinable(pthread_t thread) {
  if (thread == here()->self) return EDEADLK;
  return thread->created && thread->fate != DETACHED ? 0 : EINVAL;
}

static int reap(pthread_t thread, void **result) {
  catch_up();
  if (result) *result = thread->value;
  free(thread);
  return 0;
}

int REPLACEMENT(pthread_timedjoin_np)(pthread_t thread, void **result, const struct timespec *until) {
  pthread_testcancel();
  int error = check_joinable(thread);
  if (!error) error = await_change_or_cancel(&thread->gone, 0, UNTIL(CLOCK_REALTIME, until));
  if (error == ECANCELED) pthread_testcancel();
  return error ? error : reap(thread, result);
}

int REPLACEMENT(pthread_join)(pthread_t thread, void **result) {
  return REPLACEMENT(pthread_timedjoin_np)(thread, result, NULL);
}

int REPLACEMENT(pthread_tryjoin_np)(pthread_t thread, void **result) {
  int error = check_joinable(thread);
  return error ? error : thread->gone ? reap(thread, result) : EBUSY;
}

int REPLACEMENT(pthread_detach)(pthread_t thread) {
  if (swap_if(&thread->fate, JOINABLE, DETACHED)) return 0;
  if (thread->fate == DETACHED) return EINVAL;
  await_change(&thread->gone, 0, NULL);
  return reap(thread, NULL);
}

pthread_t REPLACEMENT(pthread_self)(void) { return here()->self; }

void pthread_exit(void *result) {
  pthread_t self = here()->self;
  self->cancel_disabled = true;
  self->value = result;
  while (self->cleanups) _pthread_cleanup_pop(self->cleanups, true);
  if (self->created) __rtld_thread_exit();
  // pthread_create did not make this thread, so it acts as a main thread: the process exits once the others
  // finish.
  destroy_specifics();
  for (unsigned left; (left = running);) await_change(&running, left, NULL);
  exit(0);
}

void REPLACEMENT(_pthread_cleanup_push)(struct __ptcb *record, void (*handler)(void *), void *argument) {
  pthread_t self = here()->self;
  *record = (struct __ptcb){handler, argument, self->cleanups};
  self->cleanups = record;
}

void REPLACEMENT(_pthread_cleanup_pop)(struct __ptcb *record, int call) {
  here()->self->cleanups = record->__next;
  if (call) record->__f(record->__x);
}

int REPLACEMENT(pthread_cancel)(pthread_t thread) {
  thread->cancelled = true;
  // The target may have checked `cancelled` but not yet gone to sleep, so keep waking it until it stops
  // waiting.
  atomic_uint *word = thread->waiting_on;
  while (word && thread->waiting_on == word && !thread->gone) wake(word, ALL);
  return 0;
}

void REPLACEMENT(pthread_testcancel)(void) {
  if (must_cancel(here()->self)) pthread_exit(PTHREAD_CANCELED);
}

int REPLACEMENT(pthread_setcancelstate)(int state, int *old) {
  if (state != PTHREAD_CANCEL_ENABLE && state != PTHREAD_CANCEL_DISABLE) return EINVAL;
  pthread_t self = here()->self;
  if (old) *old = self->cancel_disabled ? PTHREAD_CANCEL_DISABLE : PTHREAD_CANCEL_ENABLE;
  self->cancel_disabled = state == PTHREAD_CANCEL_DISABLE;
  return 0;
}

/** Asynchronous cancellation is not supported, since nothing can interrupt running wasm code. */
int REPLACEMENT(pthread_setcanceltype)(int type, int *old) {
  if (old) *old = PTHREAD_CANCEL_DEFERRED;
  return type == PTHREAD_CANCEL_DEFERRED ? 0 : type == PTHREAD_CANCEL_ASYNCHRONOUS ? ENOTSUP : EINVAL;
}

int REPLACEMENT(pthread_getattr_np)(pthread_t thread, pthread_attr_t *attributes) {
  await_change((atomic_uint *)&thread->stack_high, 0, NULL);
  pthread_attr_init(attributes);
  if (thread->fate == DETACHED) pthread_attr_setdetachstate(attributes, PTHREAD_CREATE_DETACHED);
  return pthread_attr_setstack(attributes, thread->stack_low, thread->stack_high - thread->stack_low);
}

/** There is no `fork`, so the handlers would never run. */
int pthread_atfork(void (*)(void), void (*)(void), void (*)(void)) { return 0; }

/**
 * In a process without threads, `pthread_self` gives libc's own record, which is not our `struct __pthread`.
 */
static char *name_of(pthread_t thread) { return (thread == pthread_self() ? here()->self : thread)->name; }

int pthread_setname_np(pthread_t thread, const char *name) {
  if (strlen(name) >= sizeof thread->name) return ERANGE;
  strcpy(name_of(thread), name);
  return 0;
}

int pthread_getname_np(pthread_t thread, char *name, size_t size) {
  return strlcpy(name, name_of(thread), size) < size ? 0 : ERANGE;
}
