// The attributes of threads and mutexes that libc declares but lacks. The host schedules threads, so there is
// one policy, with one priority.
#include "internal.h"

#include <string.h>
#include <unistd.h>

#define INHERITANCE(attributes) ((attributes)->__u.__i[4])

/** 0 until the program chooses one. */
static atomic_size_t default_stack_size;
static atomic_int concurrency;

int pthread_getattr_default_np(pthread_attr_t *attributes) {
  pthread_attr_init(attributes);
  return default_stack_size ? pthread_attr_setstacksize(attributes, default_stack_size) : 0;
}

int pthread_setattr_default_np(const pthread_attr_t *attributes) {
  size_t size;
  pthread_attr_getstacksize(attributes, &size);
  default_stack_size = size;
  return 0;
}

int pthread_attr_getscope(const pthread_attr_t *, int *scope) { return *scope = PTHREAD_SCOPE_SYSTEM, 0; }

int pthread_attr_setscope(pthread_attr_t *, int scope) {
  return scope == PTHREAD_SCOPE_SYSTEM ? 0 : scope == PTHREAD_SCOPE_PROCESS ? ENOTSUP : EINVAL;
}

int pthread_attr_getinheritsched(const pthread_attr_t *attributes, int *inheritance) {
  return *inheritance = INHERITANCE(attributes), 0;
}

int pthread_attr_setinheritsched(pthread_attr_t *attributes, int inheritance) {
  if (inheritance != PTHREAD_INHERIT_SCHED && inheritance != PTHREAD_EXPLICIT_SCHED) return EINVAL;
  return INHERITANCE(attributes) = inheritance, 0;
}

int pthread_attr_getschedpolicy(const pthread_attr_t *, int *policy) { return *policy = SCHED_OTHER, 0; }

int pthread_attr_setschedpolicy(pthread_attr_t *, int policy) {
  // Linux's numbers for the real-time policies, which our headers do not name.
  enum { FIFO = 1, ROUND_ROBIN };
  return policy == SCHED_OTHER ? 0 : policy == FIFO || policy == ROUND_ROBIN ? ENOTSUP : EINVAL;
}

int pthread_setschedprio(pthread_t, int priority) { return priority ? EINVAL : 0; }

int pthread_mutexattr_getprioceiling(const pthread_mutexattr_t *, int *) { return ENOTSUP; }
int pthread_mutexattr_setprioceiling(pthread_mutexattr_t *, int) { return ENOTSUP; }
/** EINVAL says that the mutex does not have the protocol that uses a ceiling, and none has. */
int pthread_mutex_setprioceiling(pthread_mutex_t *, int, int *) { return EINVAL; }

int pthread_getconcurrency(void) { return concurrency; }
int pthread_setconcurrency(int level) { return level < 0 ? EINVAL : (concurrency = level, 0); }

/** ENOENT says that the system has no clock for each thread. */
int pthread_getcpuclockid(pthread_t, clockid_t *) { return ENOENT; }

int pthread_getaffinity_np(pthread_t, size_t size, struct cpu_set_t *set) {
  size_t processors = sysconf(_SC_NPROCESSORS_ONLN);
  if (size < (processors + CHAR_BIT - 1) / CHAR_BIT) return EINVAL;
  unsigned char *bits = memset(set, 0, size);
  for (size_t index = 0; index < processors; index++) bits[index / CHAR_BIT] |= 1 << index % CHAR_BIT;
  return 0;
}

int pthread_setaffinity_np(pthread_t, size_t, const struct cpu_set_t *) { return ENOTSUP; }

/** There is no `fork`, so the handlers would never run. */
int pthread_atfork(void (*)(void), void (*)(void), void (*)(void)) { return 0; }

#ifdef ONE_THREAD
/** `pthread_self` then gives libc's own record, which is not our `struct __pthread`. */
static struct __pthread only_thread;
#define NAME_OF(thread) only_thread.name
#else
#define NAME_OF(thread) (thread)->name
#endif

int pthread_setname_np(pthread_t thread, const char *name) {
  if (strlen(name) >= sizeof thread->name) return ERANGE;
  strcpy(NAME_OF(thread), name);
  return 0;
}

int pthread_getname_np(pthread_t thread, char *name, size_t size) {
  return strlcpy(name, NAME_OF(thread), size) < size ? 0 : ERANGE;
}
