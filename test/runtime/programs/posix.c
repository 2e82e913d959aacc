// Each line shows one part of POSIX or C11 threads.
#define _GNU_SOURCE
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <threads.h>
#include <time.h>
#include <unistd.h>

#define SHOW(value) printf("%s: %ld\n", #value, (long)(value))

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static sem_t ready;
static atomic_int events;

static pthread_t spawn(void *(*start)(void *), void *argument) {
  pthread_t thread;
  if (pthread_create(&thread, NULL, start, argument)) abort();
  return thread;
}

static intptr_t join(pthread_t thread) {
  void *result;
  if (pthread_join(thread, &result)) abort();
  return (intptr_t)result;
}

static struct timespec soon(void) {
  struct timespec time;
  clock_gettime(CLOCK_REALTIME, &time);
  time.tv_sec += (time.tv_nsec + 5000000) / 1000000000;
  time.tv_nsec = (time.tv_nsec + 5000000) % 1000000000;
  return time;
}

static void count(void *amount) { events += (intptr_t)amount; }
static void unlock(void *held) { pthread_mutex_unlock(held); }

static void *exits(void *key) {
  pthread_setspecific(*(pthread_key_t *)key, (void *)10);
  pthread_cleanup_push(count, (void *)1);
  pthread_exit((void *)7);
  pthread_cleanup_pop(0);
}

static void *nests(void *depth) { return depth ? (void *)(join(spawn(nests, (char *)depth - 1)) + 2) : NULL; }
static void *posts(void *unused) { return (void *)(intptr_t)sem_post(&ready); }
static void *sets_errno(void *unused) { return close(-1), (void *)(intptr_t)(errno == EBADF); }
static void *tries(void *other) { return (void *)(intptr_t)(pthread_mutex_trylock(other) == EBUSY); }

static void *waits_for_ever(void *unused) {
  pthread_mutex_lock(&mutex);
  pthread_cleanup_push(unlock, &mutex);
  sem_post(&ready);
  for (;;) pthread_cond_wait(&changed, &mutex);
  pthread_cleanup_pop(0);
}

static void *sleeps(void *unused) { return sleep(1000), NULL; }

static void *uses_stack(void *unused) {
  volatile char big[6 << 20];
  big[0] = big[sizeof big - 1] = 1;
  pthread_attr_t attributes;
  size_t size;
  pthread_getattr_np(pthread_self(), &attributes);
  pthread_attr_getstacksize(&attributes, &size);
  return (void *)(intptr_t)(big[0] + (size >= 7 << 20));
}

static void life(void) {
  pthread_key_t key;
  pthread_key_create(&key, count);
  SHOW(join(spawn(exits, &key)));
  SHOW(events);
  SHOW(join(spawn(nests, (void *)3)));
  SHOW(pthread_join(pthread_self(), NULL) == EDEADLK);
  SHOW(pthread_detach(spawn(posts, NULL)) + sem_wait(&ready));
  errno = 0;
  SHOW(join(spawn(sets_errno, NULL)) + (errno == EBADF));

  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, 7 << 20);
  pthread_t thread;
  pthread_create(&thread, &attributes, uses_stack, NULL);
  SHOW(join(thread));
}

static void cancellation(void) {
  pthread_t waiter = spawn(waits_for_ever, NULL), sleeper = spawn(sleeps, NULL);
  sem_wait(&ready);
  SHOW(pthread_tryjoin_np(waiter, NULL) == EBUSY);
  SHOW(pthread_cancel(waiter) + pthread_cancel(sleeper));
  SHOW(join(waiter) == (intptr_t)PTHREAD_CANCELED);
  SHOW(join(sleeper) == (intptr_t)PTHREAD_CANCELED);
  SHOW(pthread_mutex_trylock(&mutex));
}

static void locks(void) {
  struct timespec until = soon();
  SHOW(pthread_cond_timedwait(&changed, &mutex, &until) == ETIMEDOUT);
  SHOW(sem_timedwait(&ready, &until) == -1 && errno == ETIMEDOUT);
  SHOW(join(spawn(tries, &mutex)));

  pthread_mutexattr_t attributes;
  pthread_mutex_t other;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_ERRORCHECK);
  pthread_mutex_init(&other, &attributes);
  SHOW(pthread_mutex_unlock(&other) == EPERM);
  SHOW(!pthread_mutex_lock(&other) && pthread_mutex_lock(&other) == EDEADLK);
  pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE);
  pthread_mutex_init(&other, &attributes);
  SHOW(pthread_mutex_lock(&other) + pthread_mutex_lock(&other) + pthread_mutex_unlock(&other));
  SHOW(join(spawn(tries, &other)));

  pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
  SHOW(pthread_rwlock_rdlock(&rwlock) + pthread_rwlock_tryrdlock(&rwlock));
  SHOW(pthread_rwlock_trywrlock(&rwlock) == EBUSY);
}

static mtx_t guard;
static cnd_t arrived;
static tss_t slot;
static int arrivals;

static void first(void) { events += 100; }

static int arrive(void *number) {
  static once_flag once = ONCE_FLAG_INIT;
  call_once(&once, first);
  tss_set(slot, number);
  mtx_lock(&guard);
  arrivals++;
  cnd_broadcast(&arrived);
  while (arrivals < 3) cnd_wait(&arrived, &guard);
  mtx_unlock(&guard);
  thrd_exit(-(intptr_t)tss_get(slot));
}

static void c11(void) {
  events = 0;
  mtx_init(&guard, mtx_plain);
  cnd_init(&arrived);
  tss_create(&slot, count);
  thrd_t threads[3];
  for (intptr_t index = 0; index < 3; index++) thrd_create(&threads[index], arrive, (void *)(index + 1));
  for (int index = 0, result; index < 3; index++) SHOW(thrd_join(threads[index], &result) == thrd_success ? result : 0);
  SHOW(events);
}

static void *outlives_main(void *unused) { return usleep(20000), puts("last"), NULL; }

int main(void) {
  sem_init(&ready, 0, 0);
  life();
  cancellation();
  locks();
  c11();
  spawn(outlives_main, NULL);
  pthread_exit(NULL);
}
