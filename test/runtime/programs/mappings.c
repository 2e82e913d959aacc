// Memory mappings, in the current directory.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define SHOW(value) printf("%s: %ld\n", #value, (long)(value))
#define READ_WRITE (PROT_READ | PROT_WRITE)

static int fd;

static char first_byte(void) {
  char byte;
  return pread(fd, &byte, 1, 0), byte;
}

static int is_zero(const char *bytes, size_t count) { return !bytes[0] && !memcmp(bytes, bytes + 1, count - 1); }

/** Either the mapping is refused, or a write to it reaches the file. */
static int loses_no_write(int protection, char byte) {
  char *shared = mmap(NULL, 5, protection, MAP_SHARED, fd, 0);
  if (shared == MAP_FAILED) return errno == ENODEV;
  if (mprotect(shared, 5, READ_WRITE)) return errno == EACCES;
  shared[0] = byte;
  return !munmap(shared, 5) && first_byte() == byte;
}

int main(void) {
  size_t page = sysconf(_SC_PAGESIZE);
  // Memory that malloc has had back is not zero.
  void *volatile used = memset(malloc(8 * page), 'x', 8 * page);
  free(used);
  fd = open("mapped", O_RDWR | O_CREAT | O_TRUNC, 0600);
  SHOW(write(fd, "hello", 5));

  char *copy = mmap(NULL, 5, READ_WRITE, MAP_PRIVATE, fd, 0);
  SHOW((uintptr_t)copy % page);
  SHOW(!memcmp(copy, "hello", 5) && is_zero(copy + 5, page - 5));
  SHOW((copy[0] = 'j', msync(copy, 5, MS_SYNC), first_byte() == 'h'));
  SHOW(munmap(copy, page));
  SHOW(msync(copy, 5, MS_SYNC) == -1 && errno == ENOMEM);
  SHOW(loses_no_write(READ_WRITE, 'a'));
  SHOW(loses_no_write(PROT_READ, 'b'));
  SHOW(mmap(NULL, 5, PROT_READ, MAP_PRIVATE, 99, 0) == MAP_FAILED && errno == EBADF);

  char *pages = mmap(NULL, 3 * page, READ_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  SHOW(is_zero(pages, 3 * page));
  memset(pages, 1, 3 * page);
  SHOW(madvise(pages, page, MADV_DONTNEED) == 0 && is_zero(pages, page) && pages[page]);
  SHOW(posix_madvise(pages, page, POSIX_MADV_SEQUENTIAL));
  SHOW(munmap(pages + 1, page) == -1 && errno == EINVAL);
  SHOW(munmap(pages, page));
  char *grown = mremap(pages + page, 2 * page, 9 * page, MREMAP_MAYMOVE);
  SHOW(grown[2 * page - 1] == 1 && is_zero(grown + 2 * page, 7 * page));
  SHOW(munmap(grown, 9 * page));

  // Together these are larger than the memory that the test allows.
  int made = 0;
  for (char *large; made < 40 && (large = mmap(NULL, 1 << 20, READ_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0)) != MAP_FAILED; made++)
    munmap(large + page, (1 << 20) - page), munmap(large, page);
  SHOW(made);
}
