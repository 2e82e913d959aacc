// Memory mappings. Wasm has no virtual memory, so a mapping is a block from malloc, and that of a file is a copy.
#define _GNU_SOURCE
#include <limits.h>
#include <pthread.h>
#include <search.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "libc/failing.h"

#define READ_WRITE (PROT_READ | PROT_WRITE)
#define UNSUPPORTED_FLAGS (MAP_FIXED | MAP_FIXED_NOREPLACE | MAP_GROWSDOWN | MAP_HUGETLB)

/** Addresses are counted in pages, so that no sum of them overflows. */
struct range {
  size_t first, end;
};

/** malloc cannot take back part of a block, so the block is freed when its last page is unmapped. */
struct mapping {
  struct range pages;
  int flags;
  size_t pages_left;
  bool unmapped[];
};

/** The tree of mappings, for `tsearch`. */
static void *mappings;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static void unlock(int *) { pthread_mutex_unlock(&mutex); }
#define LOCK __attribute__((cleanup(unlock), unused)) int locked = pthread_mutex_lock(&mutex)

static size_t pages_in(size_t length) { return length / PAGESIZE + (length % PAGESIZE != 0); }
static char *address_of(size_t page) { return (char *)(page * PAGESIZE); }
static bool is_aligned(const void *address) { return (uintptr_t)address % PAGESIZE == 0; }

static struct range range_of(const void *address, size_t length) {
  size_t first = (uintptr_t)address / PAGESIZE;
  return (struct range){first, first + pages_in(length)};
}

/** Ranges that overlap compare as equal. */
static int compare(const void *left, const void *right) {
  const struct range *a = left, *b = right;
  return a->end <= b->first ? -1 : a->first >= b->end;
}

/** Null unless this page is mapped. */
static struct mapping *mapping_at(size_t page) {
  struct mapping **found = tfind(&(struct range){page, page + 1}, &mappings, compare);
  return found && !(*found)->unmapped[page - (*found)->pages.first] ? *found : NULL;
}

static void *no_mapping(int error) { return errno = error, MAP_FAILED; }

/** Gives the number of bytes that the file has there, or -1. */
static ssize_t read_at(int fd, char *bytes, size_t length, off_t offset) {
  size_t done = 0;
  for (ssize_t count; done < length && (count = pread(fd, bytes + done, length - done, offset + done));) {
    if (count < 0) return -1;
    done += count;
  }
  return done;
}

static bool enter(char *bytes, size_t count, int flags) {
  struct mapping *mapping = calloc(1, sizeof *mapping + count);
  if (!mapping) return false;
  *mapping = (struct mapping){range_of(bytes, count * PAGESIZE), flags, count};
  LOCK;
  if (tsearch(mapping, &mappings, compare)) return true;
  free(mapping);
  return false;
}

WEAK void *mmap(void *, size_t length, int protection, int flags, int fd, off_t offset) {
  int type = flags & MAP_TYPE;
  bool of_file = !(flags & MAP_ANONYMOUS);
  if (!length || offset < 0 || (type != MAP_SHARED && type != MAP_PRIVATE) || flags & UNSUPPORTED_FLAGS)
    return no_mapping(EINVAL);
  if (protection == PROT_NONE || protection & PROT_EXEC) return no_mapping(EINVAL);
  // Writes to the copy would not reach the file. Nor could they be saved later: the caller may close the
  // descriptor, and WASI cannot duplicate one. Linux gives this error where a file system has no such mappings.
  if (of_file && type == MAP_SHARED && protection & PROT_WRITE) return no_mapping(ENODEV);
  if (length > SSIZE_MAX) return no_mapping(ENOMEM);

  size_t count = pages_in(length), size = count * PAGESIZE;
  char *bytes = aligned_alloc(PAGESIZE, size);
  if (!bytes) return no_mapping(ENOMEM);
  ssize_t filled = of_file ? read_at(fd, bytes, size, offset) : 0;
  if (filled >= 0 && enter(bytes, count, flags)) {
    memset(bytes + filled, 0, size - filled);
    return bytes;
  }
  int error = filled < 0 ? errno : ENOMEM;
  free(bytes);
  return no_mapping(error);
}

WEAK int munmap(void *address, size_t length) {
  if (!length || !is_aligned(address)) return fail(EINVAL);
  LOCK;
  for (struct range left = range_of(address, length); left.first < left.end; left.first++) {
    struct mapping *mapping = mapping_at(left.first);
    if (!mapping) continue;
    mapping->unmapped[left.first - mapping->pages.first] = true;
    if (--mapping->pages_left) continue;
    tdelete(mapping, &mappings, compare);
    free(address_of(mapping->pages.first));
    free(mapping);
  }
  return 0;
}

/** What the pages of a range hold. */
enum content { UNMAPPED = 1, ANONYMOUS = 2, PRIVATE_FILE = 4, SHARED_FILE = 8, SHARED_ANONYMOUS = 16 };

static unsigned contents_of(const void *address, size_t length) {
  LOCK;
  unsigned contents = 0;
  for (struct range left = range_of(address, length); left.first < left.end; left.first++) {
    struct mapping *mapping = mapping_at(left.first);
    if (!mapping) contents |= UNMAPPED;
    else if (mapping->flags & MAP_ANONYMOUS) contents |= mapping->flags & MAP_SHARED ? SHARED_ANONYMOUS : ANONYMOUS;
    else contents |= mapping->flags & MAP_SHARED ? SHARED_FILE : PRIVATE_FILE;
  }
  return contents;
}

/** All of memory can be read and written, and that cannot be changed. */
WEAK int mprotect(void *address, size_t length, int protection) {
  if (!is_aligned(address)) return fail(EINVAL);
  if (range_of(address, length).end > __builtin_wasm_memory_size(0)) return fail(ENOMEM);
  if (protection != READ_WRITE) return fail(ENOTSUP);
  return contents_of(address, length) & SHARED_FILE ? fail(EACCES) : 0;
}

/** No mapping has writes that its file should get. But nor can a copy be brought up to date. */
WEAK int msync(void *address, size_t length, int flags) {
  bool has_both = flags & MS_SYNC && flags & MS_ASYNC;
  if (!is_aligned(address) || has_both || flags & ~(MS_SYNC | MS_ASYNC | MS_INVALIDATE)) return fail(EINVAL);
  unsigned contents = contents_of(address, length);
  if (contents & UNMAPPED) return fail(ENOMEM);
  return flags & MS_INVALIDATE && contents & SHARED_FILE ? fail(EBUSY) : 0;
}

WEAK int posix_madvise(void *address, size_t, int advice) {
  return is_aligned(address) && advice >= POSIX_MADV_NORMAL && advice <= POSIX_MADV_DONTNEED ? 0 : EINVAL;
}

WEAK int madvise(void *address, size_t length, int advice) {
  if (!is_aligned(address) || advice < MADV_NORMAL || advice > MADV_PAGEOUT || advice == MADV_REMOVE)
    return fail(EINVAL);
  if (advice != MADV_DONTNEED) return 0;
  // This one is more than advice: a private page must then read as it did when it was mapped.
  unsigned contents = contents_of(address, length);
  if (contents & UNMAPPED) return fail(ENOMEM);
  if (contents == ANONYMOUS) memset(address, 0, pages_in(length) * PAGESIZE);
  else if (contents & (ANONYMOUS | PRIVATE_FILE)) return fail(EINVAL);
  return 0;
}

/** Any mapping can shrink, and a private anonymous one can grow by moving. */
WEAK void *mremap(void *address, size_t length, size_t new_length, int flags, ...) {
  if (!is_aligned(address) || !length || !new_length || flags & ~MREMAP_MAYMOVE) return no_mapping(EINVAL);
  unsigned contents = contents_of(address, length);
  if (contents & UNMAPPED) return no_mapping(EFAULT);
  size_t count = pages_in(length), new_count = pages_in(new_length);
  if (new_count < count) munmap((char *)address + new_count * PAGESIZE, (count - new_count) * PAGESIZE);
  if (new_count <= count) return address;
  if (contents != ANONYMOUS || !(flags & MREMAP_MAYMOVE)) return no_mapping(ENOMEM);
  void *moved = mmap(NULL, new_length, READ_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (moved == MAP_FAILED) return moved;
  memcpy(moved, address, count * PAGESIZE);
  munmap(address, length);
  return moved;
}
