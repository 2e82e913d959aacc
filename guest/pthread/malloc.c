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

struct bin {
  struct chunk *first;
  unsigned count;
};

/**
 * A cache belongs to a thread's id. A thread that is stopped cannot empty its cache, so the next thread with
 * that id takes it over. Engines stop a thread only at a call or a loop, and never within `push` or `pop`.
 */
struct cache {
  struct bin bins[BINS];
  unsigned id;
  struct cache *next;
};

static struct cache *caches;
/** Null until this thread first needs its cache. */
static _Thread_local struct bin *bins;

static struct lock heap;

static struct gate *own_gate(void) { return &here()->info.board->threads[local.info.id].gate; }

static void leave_heap(bool *) {
  bool outermost = heap.depth == 1;
  unlock(&heap);
  if (outermost) own_gate()->in_heap = false;
}

/** The lock's own atomics order the writes of `in_heap`, so the gate needs no costly ones. */
static bool enter_heap(void) {
  struct gate *gate = own_gate();
  gate->in_heap = true;
  lock(&heap);
  if (heap.depth > 1 || !gate->stopping) return true;
  // Nobody is waiting for this thread's result any more.
  leave_heap(NULL);
  __builtin_trap();
}

#define HOLD_HEAP __attribute__((cleanup(leave_heap), unused)) bool entered = enter_heap()

DECLARE_ORIGINAL(malloc);
DECLARE_ORIGINAL(free);
DECLARE_ORIGINAL(realloc);
DECLARE_ORIGINAL(aligned_alloc);
DECLARE_ORIGINAL(posix_memalign);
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
  HOLD_HEAP;
  while (bin->count > keep) ORIGINAL(free)(pop(bin));
}

/** Gives false if there is no memory for it. */
static bool find_cache(void) {
  HOLD_HEAP;
  struct cache *cache = caches;
  while (cache && cache->id != local.info.id) cache = cache->next;
  if (!cache) {
    int error = errno;
    cache = ORIGINAL(malloc)(sizeof *cache);
    errno = error;
    if (!cache) return false;
    *cache = (struct cache){.id = local.info.id, .next = caches};
    caches = cache;
  }
  bins = cache->bins;
  return true;
}

static bool is_cached(size_t index) { return index < BINS && (bins || find_cache()); }

void empty_malloc_cache(void) {
  if (!bins) return;
  HOLD_HEAP;
  for (size_t index = 0; index < BINS; index++) drain(&bins[index], 0);
}

static void *from_heap(size_t size, size_t index) {
  HOLD_HEAP;
  if (!is_cached(index)) return ORIGINAL(malloc)(size);
  int error = errno;
  for (void *chunk; bins[index].count < BATCH && (chunk = ORIGINAL(malloc)((index + 1) * GRANULE - HEADER));)
    push(&bins[index], chunk);
  if (!bins[index].count) return NULL;
  errno = error;
  return pop(&bins[index]);
}

void *REPLACEMENT(malloc)(size_t size) {
  size_t index = bin_for(size);
  return index < BINS && bins && bins[index].first ? pop(&bins[index]) : from_heap(size, index);
}

static void free_uncached(void *memory) {
  HOLD_HEAP;
  ORIGINAL(free)(memory);
}

void REPLACEMENT(free)(void *chunk) {
  if (!chunk) return;
  size_t index = bin_of(chunk);
  if (!is_cached(index)) return free_uncached(chunk);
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

void *REPLACEMENT(realloc)(void *memory, size_t size) {
  HOLD_HEAP;
  return ORIGINAL(realloc)(memory, size);
}

void *REPLACEMENT(aligned_alloc)(size_t alignment, size_t size) {
  HOLD_HEAP;
  return ORIGINAL(aligned_alloc)(alignment, size);
}

int REPLACEMENT(posix_memalign)(void **memory, size_t alignment, size_t size) {
  HOLD_HEAP;
  return ORIGINAL(posix_memalign)(memory, alignment, size);
}

/**
 * dlmalloc assumes that it owns everything up to `sbrk(0)`, but the linker may meanwhile have grown the
 * memory on another thread. So `sbrk(0)` gives the end of the pages that this libc itself last obtained.
 */
void *REPLACEMENT(sbrk)(intptr_t increment) {
  static char *end;
  HOLD_HEAP;
  if (!increment && end) return end;
  char *start = ORIGINAL(sbrk)(increment);
  if (!increment || start == (char *)-1) return start;
  end = start + increment;
  announce();
  return start;
}
