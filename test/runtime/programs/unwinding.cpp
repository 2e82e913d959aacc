// What an exception, or pthread_exit, does to the thread functions that it passes through.
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <threads.h>
#include <unistd.h>

static pthread_once_t once;
static int attempts;
static sem_t begun;

static void fails_twice() {
  if (++attempts <= 2) throw attempts;
}

static void exits_once() {
  if (++attempts > 1) return;
  sem_post(&begun);
  usleep(20000);
  pthread_exit(nullptr);
}

static void say(void *text) { puts((char *)text); }

struct Local {
  const char *name;
  ~Local() { puts(name); }
};

static void *outlives(void *initial) {
  printf("joined: %d\n", pthread_join((pthread_t)initial, nullptr));
  return nullptr;
}

int main() {
  for (int round = 0; round < 4; round++) try {
      pthread_once(&once, fails_twice);
      printf("done after %d\n", attempts);
    } catch (int attempt) {
      printf("attempt %d threw\n", attempt);
    }

  static once_flag flag = ONCE_FLAG_INIT;
  attempts = 1;
  try {
    call_once(&flag, fails_twice);
  } catch (int) {
    call_once(&flag, fails_twice);
    printf("call_once: %d\n", attempts);
  }

  static pthread_once_t contended;
  pthread_t thread;
  attempts = 0;
  sem_init(&begun, 0, 0);
  pthread_create(&thread, nullptr, [](void *) -> void * { return pthread_once(&contended, exits_once), nullptr; }, 0);
  sem_wait(&begun);
  pthread_once(&contended, exits_once);
  pthread_join(thread, nullptr);
  printf("a waiter took over: %d\n", attempts);

  try {
    pthread_cleanup_push(say, (void *)"the handler of a block that threw");
    throw 1;
    pthread_cleanup_pop(0);
  } catch (int) {
  }

  Local local{"a local of main"};
  pthread_cleanup_push(say, (void *)"a handler of main");
  pthread_create(&thread, nullptr, outlives, (void *)pthread_self());
  pthread_exit(nullptr);
  pthread_cleanup_pop(0);
}
