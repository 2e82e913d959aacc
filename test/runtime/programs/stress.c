// Threads hand blocks to each other, and use every kind of lock. What is printed depends on the seed
// alone, however they interleave.
#define _GNU_SOURCE
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { THREADS = 4, WAVES = 3, STEPS = 3000, CAPACITY = 8 };

struct block {
  uint32_t size;
  unsigned char bytes[];
};

static struct {
  pthread_mutex_t mutex;
  pthread_cond_t has_room, has_block;
  struct block *blocks[CAPACITY];
  int count;
} queue = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, PTHREAD_COND_INITIALIZER};

static pthread_rwlock_t pair_lock = PTHREAD_RWLOCK_INITIALIZER;
static volatile uint32_t left, right, counted, spun;
static pthread_barrier_t barrier;
static pthread_spinlock_t spin;
static sem_t turn;
static FILE *lines;

#define check(holds) ((holds) ? (void)0 : fail(#holds))

static void fail(const char *what) {
  fprintf(stderr, "failed: %s\n", what);
  abort();
}

static uint32_t next(uint32_t *state) {
  *state ^= *state << 13, *state ^= *state >> 17, *state ^= *state << 5;
  return *state;
}

static void put(uint32_t random) {
  // Now and then one that makes the memory grow.
  uint32_t size = 1 + random % (random % 199 ? 700 : 3 << 20);
  struct block *block = random & 1 ? malloc(sizeof *block + size) : realloc(calloc(1, 9), sizeof *block + size);
  block->size = size;
  memset(block->bytes, random >> 8, size);
  pthread_mutex_lock(&queue.mutex);
  while (queue.count == CAPACITY) pthread_cond_wait(&queue.has_room, &queue.mutex);
  queue.blocks[queue.count++] = block;
  pthread_cond_signal(&queue.has_block);
  pthread_mutex_unlock(&queue.mutex);
}

static uint32_t take(void) {
  pthread_mutex_lock(&queue.mutex);
  while (!queue.count) pthread_cond_wait(&queue.has_block, &queue.mutex);
  struct block *block = queue.blocks[--queue.count];
  pthread_cond_signal(&queue.has_room);
  pthread_mutex_unlock(&queue.mutex);
  memmove(block->bytes, block->bytes + block->size / 2, block->size / 2);
  check(block->bytes[0] == block->bytes[block->size - 1]);
  uint32_t value = block->size * block->bytes[0];
  free(block);
  return value;
}

static void contend(uint32_t random) {
  switch (random % 5) {
  case 0:
    pthread_rwlock_wrlock(&pair_lock);
    left += random, right += random;
    pthread_rwlock_unlock(&pair_lock);
    break;
  case 1:
    pthread_rwlock_rdlock(&pair_lock);
    check(left == right);
    pthread_rwlock_unlock(&pair_lock);
    break;
  case 2:
    sem_wait(&turn), counted++, sem_post(&turn);
    break;
  case 3:
    pthread_spin_lock(&spin), spun++, pthread_spin_unlock(&spin);
    break;
  default:
    fprintf(lines, "%u and %u\n", random, ~random);
  }
}

/** Even threads make blocks, and odd ones use them up. */
static void *work(void *argument) {
  uint32_t number = (uintptr_t)argument, state = number * 2654435761u + 1, sum = 0;
  for (int step = 0; step < STEPS; step++) {
    if (number % 2) sum += take();
    else put(next(&state));
    contend(next(&state));
    errno = 0;
    strtoll(number % 2 ? "99999999999999999999" : "1", NULL, 10);
    check(errno == (number % 2 ? ERANGE : 0));
    if (step % 100 == 0) sum += pthread_barrier_wait(&barrier) == PTHREAD_BARRIER_SERIAL_THREAD;
  }
  return (void *)(uintptr_t)sum;
}

int main(int argc, char **argv) {
  char *text;
  size_t size;
  lines = open_memstream(&text, &size);
  pthread_barrier_init(&barrier, NULL, THREADS);
  pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE);
  sem_init(&turn, 0, 1);
  for (uintptr_t wave = 0; wave < WAVES; wave++) {
    uintptr_t first = ((argc > 1 ? atoi(argv[1]) : 1) * WAVES + wave) * THREADS;
    pthread_t threads[THREADS];
    for (int index = 1; index < THREADS; index++) check(!pthread_create(&threads[index], NULL, work, (void *)(first + index)));
    uint32_t sum = (uintptr_t)work((void *)first);
    for (int index = 1; index < THREADS; index++) {
      void *part;
      pthread_join(threads[index], &part);
      sum += (uintptr_t)part;
    }
    printf("sum %u, pair %u, counted %u, spun %u\n", sum, left, counted, spun);
  }
  fclose(lines);
  int whole = 0;
  for (char *line = strtok(text, "\n"); line; line = strtok(NULL, "\n"), whole++) {
    uint32_t value, complement;
    check(sscanf(line, "%u and %u", &value, &complement) == 2 && value == ~complement);
  }
  printf("%d whole lines\n", whole);
}
