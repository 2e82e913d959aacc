// Routines that are written with another type than the thread functions ask for, the initial thread as one among
// others, and what each thread has to itself.
#define _GNU_SOURCE
#include <errno.h>
#include <locale.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <threads.h>
#include <wchar.h>

#define SHOW(value) printf("%s: %ld\n", #value, (long)(value))

static int calls;
static pthread_key_t key;
static tss_t slot;

static void *takes_nothing() { return calls++, (void *)7; }
static void gives_nothing(void *amount) { calls += (intptr_t)amount; }
static void neither(void) { calls++; }
static int gives_int(void) { return calls += 10; }
static void *takes_two(void *first, void *second) { return first; }
static long long wide(long long value) { return (int)value + 1; }
static void *exits() { pthread_exit((void *)9); }

static void *leaves_values(void *unused) {
  pthread_setspecific(key, &key);
  tss_set(slot, &slot);
  pthread_cleanup_push((void *)neither, NULL);
  pthread_cleanup_push((void *)takes_nothing, NULL);
  pthread_cleanup_pop(1);
  pthread_exit(NULL);
  pthread_cleanup_pop(0);
}

static intptr_t on_thread(void *start, intptr_t argument) {
  pthread_t thread;
  void *result;
  if (pthread_create(&thread, NULL, start, (void *)argument) || pthread_join(thread, &result)) abort();
  return (intptr_t)result;
}

static int bytes_in_e_acute(void) { return mbrtowc(NULL, "\xc3\xa9", 2, &(mbstate_t){0}); }
static void *reads_utf8(void *unused) { return (void *)(intptr_t)(bytes_in_e_acute() == 2); }
static void *chooses(void *locale) { return uselocale(locale), reads_utf8(NULL); }

static void *outlives(void *initial) {
  void *result;
  SHOW(pthread_join(*(pthread_t *)initial, &result));
  SHOW((intptr_t)result);
  SHOW(calls);
  return NULL;
}

int main(void) {
  SHOW(on_thread(takes_nothing, 0));
  SHOW(on_thread(takes_two, 5));
  SHOW(on_thread(wide, 5));
  SHOW(on_thread(exits, 0));
  SHOW((on_thread(gives_nothing, 10), on_thread(neither, 0), calls));

  thrd_t thread;
  int result;
  thrd_create(&thread, (void *)takes_nothing, NULL);
  SHOW((thrd_join(thread, &result), result));

  static pthread_once_t once = PTHREAD_ONCE_INIT;
  static once_flag flag = ONCE_FLAG_INIT;
  calls = 0;
  for (int round = 0; round < 2; round++) pthread_once(&once, (void *)takes_nothing), call_once(&flag, (void *)gives_int);
  SHOW(calls);

  pthread_key_create(&key, (void *)neither);
  tss_create(&slot, (void *)takes_nothing);
  SHOW((calls = 0, on_thread(leaves_values, 0), calls));

  locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
  SHOW(on_thread(chooses, (intptr_t)utf8));
  SHOW(bytes_in_e_acute() == 2);
  SHOW((uselocale(utf8), on_thread(reads_utf8, 0)));
  SHOW(uselocale(LC_GLOBAL_LOCALE) == utf8 && uselocale(NULL) == LC_GLOBAL_LOCALE);
  SHOW((setlocale(LC_CTYPE, "C.UTF-8"), on_thread(reads_utf8, 0)));

  static pthread_t initial, last;
  initial = pthread_self();
  SHOW(pthread_join(initial, NULL) == EDEADLK);
  calls = 0;
  pthread_setspecific(key, &key);
  pthread_create(&last, NULL, outlives, &initial);
  pthread_exit((void *)42);
}
