// libc's dlmalloc under a lock, behind a cache of small chunks for each thread.
//
//   │ size, flags │ the caller's bytes … │        A chunk's size is a multiple of 16, header included.
//                 ▲ what malloc gives
#include "internal.h"

#include <string.h>
#include <unistd.h>

#define GRANULE 16
#define HEADER sizeof(size_t)
#define BINS 32
/** The most chunks in a bin, and how many move to or from the heap each time its lock is taken. */
#define CAPACITY 32
#define BATCH 16

struct chunk {
  struct chunk *next;
};

static _Thread_local struct bin {
  struct chunk *first;
  unsigned count;
} bins[BINS];

static struct lock heap;

DECLARE_ORIGINAL(malloc);
DECLARE_ORIGINAL(free);
DECLARE_ORIGINAL(sbrk);

/** Bin n has chunks of n + 1 granules. */
static size_t bin_for(size_t size) { return size < BINS * GRANULE ? (size + HEADER - 1) / GRANULE : BINS; }

static size_t bin_of(void *chunk) { return ((size_t *)chunk)[-1] / GRANULE - 1; }

static void push(struct bin *bin, struct chunk *chunk) {
  chunk->next = bin->first;
  bin->first = chunk;
  bin->count++;
}

static void *pop(struct bin *bin) {
  struct chunk *chunk = bin->first;
  bin->first = chunk->next;
  bin->count--;
  return chunk;
}

static void drain(struct bin *bin, unsigned keep) {
  HOLD(&heap);
  while (bin->count > keep) ORIGINAL(free)(pop(bin));
}

void empty_malloc_cache(void) {
  HOLD(&heap);
  for (size_t index = 0; index < BINS; index++) drain(&bins[index], 0);
}

static void *from_heap(size_t size, size_t index) {
  HOLD(&heap);
  if (index >= BINS) return ORIGINAL(malloc)(size);
  int error = errno;
  for (void *chunk; bins[index].count < BATCH && (chunk = ORIGINAL(malloc)((index + 1) * GRANULE - HEADER));)
    push(&bins[index], chunk);
  if (!bins[index].count) return NULL;
  errno = error;
  return pop(&bins[index]);
}

void *REPLACEMENT(malloc)(size_t size) {
  size_t index = bin_for(size);
  return index < BINS && bins[index].first ? pop(&bins[index]) : from_heap(size, index);
}

void REPLACEMENT(free)(void *chunk) {
  if (!chunk) return;
  size_t index = bin_of(chunk);
  if (index >= BINS) {
    HOLD(&heap);
    return ORIGINAL(free)(chunk);
  }
  if (bins[index].count == CAPACITY) drain(&bins[index], CAPACITY - BATCH);
  // The chunk may come from another thread that has grown the memory.
  catch_up();
  push(&bins[index], chunk);
}

void *REPLACEMENT(calloc)(size_t count, size_t size) {
  size_t total;
  if (__builtin_mul_overflow(count, size, &total)) total = SIZE_MAX;
  void *memory = REPLACEMENT(malloc)(total);
  return memory ? memset(memory, 0, total) : NULL;
}

LOCKED(&heap, void *, realloc, (void *memory, size_t size), (memory, size))
LOCKED(&heap, void *, aligned_alloc, (size_t alignment, size_t size), (alignment, size))
LOCKED(&heap, int, posix_memalign, (void **memory, size_t alignment, size_t size), (memory, alignment, size))

/**
 * dlmalloc assumes that it owns everything up to `sbrk(0)`, but the linker may meanwhile have grown the
 * memory on another thread. So `sbrk(0)` gives the end of the pages that this libc itself last obtained.
 */
void *REPLACEMENT(sbrk)(intptr_t increment) {
  static char *end;
  HOLD(&heap);
  if (!increment && end) return end;
  char *start = ORIGINAL(sbrk)(increment);
  if (!increment || start == (char *)-1) return start;
  end = start + increment;
  announce();
  return start;
}
