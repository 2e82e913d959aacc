// The parts of the thread functions that need no second thread, and other functions that wasi-libc lacks.
#define _GNU_SOURCE
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define SHOW(value) printf("%s: %ld\n", #value, (long)(value))

static struct timespec soon(clockid_t clock) {
  struct timespec time;
  clock_gettime(clock, &time);
  time.tv_sec += (time.tv_nsec + 20000000) / 1000000000;
  time.tv_nsec = (time.tv_nsec + 20000000) % 1000000000;
  return time;
}

/** A millisecond early counts too, since timers are no finer. */
static int has_come(clockid_t clock, struct timespec time) {
  struct timespec now;
  clock_gettime(clock, &now);
  return (now.tv_sec - time.tv_sec) * 1e9 + now.tv_nsec - time.tv_nsec > -1e6;
}

static pthread_mutex_t *held(int type) {
  pthread_mutex_t *mutex = malloc(sizeof *mutex);
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_settype(&attributes, type);
  pthread_mutex_init(mutex, &attributes);
  pthread_mutex_lock(mutex);
  return mutex;
}

static void mutexes_and_conditions(void) {
  SHOW(pthread_mutex_lock(held(PTHREAD_MUTEX_RECURSIVE)));
  SHOW(pthread_mutex_trylock(held(PTHREAD_MUTEX_RECURSIVE)));
  SHOW(pthread_mutex_trylock(held(PTHREAD_MUTEX_NORMAL)) == EBUSY);
  SHOW(pthread_mutex_lock(held(PTHREAD_MUTEX_ERRORCHECK)) == EDEADLK);
  struct timespec until = soon(CLOCK_REALTIME);
  SHOW(pthread_mutex_timedlock(held(PTHREAD_MUTEX_NORMAL), &until) == ETIMEDOUT);

  pthread_condattr_t attributes;
  pthread_cond_t condition;
  clockid_t clock = 0;
  pthread_condattr_init(&attributes);
  pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
  SHOW((pthread_condattr_getclock(&attributes, &clock), clock == CLOCK_MONOTONIC));
  pthread_cond_init(&condition, &attributes);
  until = soon(CLOCK_MONOTONIC);
  SHOW(pthread_cond_timedwait(&condition, held(PTHREAD_MUTEX_NORMAL), &until) == ETIMEDOUT);
  SHOW(has_come(CLOCK_MONOTONIC, until));
}

static void attributes(void) {
  pthread_attr_t attributes;
  void *low;
  size_t size;
  int value;
  static char stack[1 << 16];
  pthread_attr_init(&attributes);
  SHOW(pthread_attr_getstack(&attributes, &low, &size));
  pthread_attr_setstack(&attributes, stack, sizeof stack);
  SHOW((pthread_attr_getstack(&attributes, &low, &size), low == stack && size == sizeof stack));
  SHOW((pthread_attr_getstacksize(&attributes, &size), size));
  SHOW((pthread_attr_setguardsize(&attributes, 8192), pthread_attr_getguardsize(&attributes, &size), size));
  SHOW(pthread_attr_setscope(&attributes, PTHREAD_SCOPE_SYSTEM));
  SHOW(pthread_attr_setscope(&attributes, PTHREAD_SCOPE_PROCESS) == ENOTSUP);
  SHOW(pthread_attr_setscope(&attributes, 99) == EINVAL);
  SHOW((pthread_attr_getscope(&attributes, &value), value == PTHREAD_SCOPE_SYSTEM));
  pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED);
  SHOW((pthread_attr_getinheritsched(&attributes, &value), value == PTHREAD_EXPLICIT_SCHED));
  SHOW(pthread_attr_setschedpolicy(&attributes, SCHED_OTHER));
  SHOW((pthread_setconcurrency(3), pthread_getconcurrency()));
  clockid_t clock;
  int error = pthread_getcpuclockid(pthread_self(), &clock);
  SHOW(error == ENOENT || (!error && !clock_gettime(clock, &(struct timespec){0})));
}

static void named_semaphores(void) {
  const char *name = "/wasm-rtld-one-thread";
  int value;
  sem_unlink(name);
  SHOW(sem_open(name, 0) == SEM_FAILED && errno == ENOENT);
  sem_t *first = sem_open(name, O_CREAT | O_EXCL, 0600, 2);
  SHOW(sem_open(name, O_CREAT | O_EXCL, 0600, 2) == SEM_FAILED && errno == EEXIST);
  SHOW(sem_open(name, O_CREAT, 0600, 9) == first);
  SHOW(sem_wait(first) + sem_close(first) + sem_close(first));
  sem_t *again = sem_open(name, 0);
  SHOW(sem_unlink(name));
  SHOW((sem_getvalue(again, &value), value));
  SHOW(sem_unlink(name) == -1 && errno == ENOENT);
  struct timespec until = soon(CLOCK_REALTIME);
  SHOW(sem_wait(again) == 0 && sem_timedwait(again, &until) == -1 && errno == ETIMEDOUT);
  SHOW(sem_close(again));
}

static int counts(void) {
  static int calls;
  return ++calls;
}

static void says(void *text) { puts(text); }

int main(void) {
  mutexes_and_conditions();
  attributes();
  named_semaphores();
  static pthread_once_t once = PTHREAD_ONCE_INIT;
#ifdef FIXED_ADDRESS
  counts();
#else
  for (int round = 0; round < 2; round++) pthread_once(&once, (void *)counts);
#endif
  SHOW(counts());
  SHOW(ppoll(NULL, 0, &(struct timespec){.tv_nsec = 1000}, NULL));
  SHOW((setenv("NAME", "value", 1), strcmp(secure_getenv("NAME"), "value")));
  errno = ENOENT;
  warn("file %d", 1);
  warnx("no reason");
  pthread_cleanup_push(says, "a cleanup handler");
  pthread_exit(NULL);
  pthread_cleanup_pop(0);
}
