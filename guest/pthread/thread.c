// A thread's life: creation, joining, exit and cancellation.
#include "internal.h"

enum fate { JOINABLE, DETACHED, FINISHED };

/** How many threads that pthread_create made have not finished. */
static atomic_uint running;
/**
 * What is joined in the place of the initial thread. That may be two threads here, since constructors run on
 * the first thread even if `main` runs on a worker.
 */
static struct __pthread initial;

static void run(void *argument) {
  pthread_t self = argument;
  self->stack_low = here()->info.stack_low;
  self->stack_high = local.info.stack_high;
  local.self = self;
  wake((atomic_uint *)&self->stack_high, ALL);
  call_start(self->start, &self->value);
  self->cancel_disabled = true;
}

static void count_out(void) {
  if (--running == 0) wake(&running, ALL);
}

void retire(void) {
  destroy_thread_locals();
  destroy_specifics();
  release_libraries();
  empty_malloc_cache();
}

static atomic_uint *finish(void *argument) {
  pthread_t self = argument;
  retire();
  bool joinable = swap_if(&self->fate, JOINABLE, FINISHED);
  if (!joinable) {
    free(self);
    empty_malloc_cache();
  }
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

static pthread_t joined_as(pthread_t thread) { return thread->lasts ? &initial : thread; }

/** A thread that the host has spawned counts as detached, since the host may stop it at any time. */
static int check_joinable(pthread_t thread) {
  if (thread == joined_as(here()->self)) return EDEADLK;
  return (thread->created || thread == &initial) && thread->fate != DETACHED ? 0 : EINVAL;
}

static int reap(pthread_t thread, void **result) {
  catch_up();
  if (result) *result = thread->value;
  if (thread->created) free(thread);
  return 0;
}

int REPLACEMENT(pthread_timedjoin_np)(pthread_t thread, void **result, const struct timespec *until) {
  pthread_testcancel();
  thread = joined_as(thread);
  int error = check_joinable(thread);
  if (!error) error = await_change_or_cancel(&thread->gone, 0, UNTIL(CLOCK_REALTIME, until));
  if (error == ECANCELED) pthread_testcancel();
  return error ? error : reap(thread, result);
}

int REPLACEMENT(pthread_join)(pthread_t thread, void **result) {
  return REPLACEMENT(pthread_timedjoin_np)(thread, result, NULL);
}

int REPLACEMENT(pthread_tryjoin_np)(pthread_t thread, void **result) {
  thread = joined_as(thread);
  int error = check_joinable(thread);
  return error ? error : thread->gone ? reap(thread, result) : EBUSY;
}

int REPLACEMENT(pthread_detach)(pthread_t thread) {
  thread = joined_as(thread);
  if (swap_if(&thread->fate, JOINABLE, DETACHED)) return 0;
  if (thread->fate == DETACHED) return EINVAL;
  await_change(&thread->gone, 0, NULL);
  return reap(thread, NULL);
}

pthread_t REPLACEMENT(pthread_self)(void) { return here()->self; }

/** A thread that pthread_create did not make ends as `main` does: the process exits once the others finish. */
static _Noreturn void outlive_others(void) {
  pthread_t self = here()->self;
  destroy_specifics();
  // Gives up any `pthread_once` that this thread was in.
  local.info.board->threads[local.info.id].generation++;
  if (self->lasts) {
    initial.value = self->value;
    initial.gone = true;
    wake(&initial.gone, ALL);
  }
  for (unsigned left; (left = running);) await_change(&running, left, NULL);
  exit(0);
}

void pthread_exit(void *result) {
  pthread_t self = here()->self;
  self->cancel_disabled = true;
  self->value = result;
  while (self->cleanups) _pthread_cleanup_pop(self->cleanups, true);
  // The first thread keeps its frames, since in a browser it can wait only inside the call that is under way.
  if (local.info.is_first) outlive_others();
  __rtld_thread_exit(self->created ? NULL : outlive_others);
}

void REPLACEMENT(_pthread_cleanup_push)(struct __ptcb *record, void (*handler)(void *), void *argument) {
  pthread_t self = here()->self;
  *record = (struct __ptcb){handler, argument, self->cleanups};
  self->cleanups = record;
}

void REPLACEMENT(_pthread_cleanup_pop)(struct __ptcb *record, int call) {
  here()->self->cleanups = record->__next;
  conclude_cleanup(record, call);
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
  if (joined_as(thread)->fate == DETACHED) pthread_attr_setdetachstate(attributes, PTHREAD_CREATE_DETACHED);
  return pthread_attr_setstack(attributes, thread->stack_low, thread->stack_high - thread->stack_low);
}
