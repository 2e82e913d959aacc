// A plugin that misuses the heap on request. The tests find a line by the word in its comment.
#define _GNU_SOURCE
#include <errno.h>
#include <locale.h>
#include <malloc.h>
#include <setjmp.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <wchar.h>

void *make(size_t size) {
  return malloc(size); // make
}

void drop(void *block) {
  free(block); // drop
}

void drop_again(void *block) {
  free(block); // again
}

void poke(char *block, int offset) { block[offset] = 1; }

void fill(char *block, size_t size) { memset(block, 'x', size); }

void churn(int count, size_t size) {
  while (count--) drop(make(size));
}

void free_stack(void) {
  char local[32];
  drop(local);
}

void free_static(void) {
  static char data[32];
  drop(data);
}

/** Each gives a block of 24 bytes. */
void *make_by(const char *how) {
  const char *text = "twenty-three characters";
  void *block = NULL;
  if (!strcmp(how, "calloc")) block = calloc(3, 8);                          // calloc
  if (!strcmp(how, "realloc")) block = realloc(make(3), 24);                 // realloc
  if (!strcmp(how, "reallocarray")) block = reallocarray(NULL, 3, 8);        // reallocarray
  if (!strcmp(how, "aligned_alloc")) block = aligned_alloc(4096, 24);        // aligned_alloc
  if (!strcmp(how, "posix_memalign")) posix_memalign(&block, 64, 24);        // posix_memalign
  if (!strcmp(how, "strdup")) block = strdup(text);                          // strdup
  if (!strcmp(how, "strndup")) block = strndup(text, 99);                    // strndup
  if (!strcmp(how, "wcsdup")) block = wcsdup(L"fifth");                      // wcsdup
  if (!strcmp(how, "asprintf")) asprintf((char **)&block, "%s", text);       // asprintf
  return block;
}

/** Leaves nothing of its own, but makes libc allocate for itself. */
void use_libc(void) {
  setenv("NAME", getenv("HOME") ? "found" : "missing", 1);
  setlocale(LC_ALL, "en_US.UTF-8");
  chdir("/data");
  FILE *file = fopen("notes.txt", "w");
  fprintf(file, "%f", 1.5);
  fclose(file);
}

void *leave_open(void) { return fopen("/data/notes.txt", "w"); }

void *call_back(void (*first)(void)) {
  first();
  return make(5); // after
}

static jmp_buf target;

static void jump(int depth) {
  if (depth) jump(depth - 1);
  longjmp(target, 1);
}

void *after_jump(void) {
  if (!setjmp(target)) jump(3);
  return malloc(6); // landed
}

void *deep(int depth) {
  return depth ? deep(depth - 1) : malloc(7); // deep
}

void crash(void) { abort(); }

/** Follows a pointer that it has read from a freed block. */
int follow_freed(void) {
  int **node = make(sizeof *node);
  drop(node);
  return **node;
}

#define CHECK(condition) \
  if (!(condition)) return __LINE__

/** 0 if the allocator keeps C's promises, and otherwise the line of one that it breaks. */
int conforms(void) {
  void *block = NULL;
  CHECK((block = malloc(0)) && (uintptr_t)block % 16 == 0);
  free(block);
  free(NULL);
  for (size_t size = SIZE_MAX; size > SIZE_MAX - 300; size -= 7) CHECK(!(errno = 0, malloc(size)) && errno == ENOMEM);
  CHECK(!calloc(65536, 65537));
  CHECK(posix_memalign(&block, 24, 8) == EINVAL && posix_memalign(&block, 2, 8) == EINVAL);
  CHECK(posix_memalign(&block, 16, SIZE_MAX) == ENOMEM);
  for (size_t alignment = 1; alignment <= 1 << 17; alignment *= 2) {
    CHECK((block = aligned_alloc(alignment, 40)) && (uintptr_t)block % alignment == 0);
    fill(block, malloc_usable_size(block));
    free(block);
  }
  char *kept = strdup("kept");
  CHECK(!realloc(kept, SIZE_MAX) && !strcmp(kept, "kept"));
  free(kept);
  return 0;
}

/** Random, correct use of the heap. 0 if every block kept its bytes. */
int exercise(unsigned seed, int steps) {
  struct {
    unsigned char *bytes, mark;
    size_t size;
  } slots[64] = {0};
  for (; steps > -64; steps--) {
    __auto_type slot = &slots[steps > 0 ? rand_r(&seed) % 64 : -steps];
    size_t size = rand_r(&seed) % (rand_r(&seed) % 50 ? 200 : 9000), kept = 0;
    int choice = steps > 0 ? rand_r(&seed) % 5 : 0;
    if (choice == 4) size = slot->size + size % 50;
    for (size_t at = 0; at < slot->size; at++) CHECK(slot->bytes[at] == slot->mark);
    if (choice < 3) free(slot->bytes);
    else kept = size < slot->size ? size : slot->size;
    slot->bytes = choice == 0 ? NULL : choice == 1 ? malloc(size) : choice == 2 ? calloc(size, 1) : realloc(slot->bytes, size);
    slot->size = choice ? size : 0;
    for (size_t at = 0; at < kept; at++) CHECK(slot->bytes[at] == slot->mark);
    for (size_t at = 0; choice == 2 && at < size; at++) CHECK(!slot->bytes[at]);
    if (slot->bytes) memset(slot->bytes, slot->mark = rand_r(&seed), size);
  }
  return 0;
}

/** How often a block moves while it grows a byte at a time. */
int moves_while_growing(size_t size) {
  int moves = 0;
  char *block = NULL;
  for (size_t now = 1; now <= size; now++) {
    uintptr_t old = (uintptr_t)block;
    (block = realloc(block, now))[now - 1] = 1;
    moves += (uintptr_t)block != old;
  }
  free(block);
  return moves;
}
