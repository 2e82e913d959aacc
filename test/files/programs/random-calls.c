// Makes seeded random calls under a directory, and prints each result: random-calls DIRECTORY SEED STEPS LINKS
// It builds for Linux too, whose output is the reference.
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define COUNT(array) (sizeof array / sizeof *array)
#define PICK(array) array[below(COUNT(array))]

static unsigned state;
static char base[512];

static unsigned below(unsigned bound) {
  state = state * 1664525 + 1013904223;
  return (state >> 8) % bound;
}

static const char *error_name(void) {
#define NAMED(name) if (errno == name) return #name;
  NAMED(EBADF) NAMED(EBUSY) NAMED(EEXIST) NAMED(EINVAL) NAMED(EISDIR) NAMED(ELOOP) NAMED(ENOENT) NAMED(ENOTDIR)
  NAMED(ENOTEMPTY) NAMED(EPERM)
  return strerror(errno);
}

static unsigned hash(const void *bytes, size_t size) {
  unsigned sum = 0;
  while (size--) sum = sum * 31 + ((const unsigned char *)bytes)[size];
  return sum;
}

static long long describe(int result, const struct stat *status) {
  if (result < 0) return -1;
  if (S_ISDIR(status->st_mode)) return 1;
  return status->st_size * 1000 + status->st_nlink * 10 + (S_ISLNK(status->st_mode) ? 2 : 3);
}

// The sum does not depend on the order of the entries.
static long long list(const char *path) {
  DIR *directory = opendir(path);
  if (!directory) return -1;
  long long sum = 0;
  for (struct dirent *entry; (entry = readdir(directory));)
    sum += hash(entry->d_name, strlen(entry->d_name)) * (entry->d_type == DT_DIR ? 1 : entry->d_type == DT_LNK ? 2 : 3);
  closedir(directory);
  return sum;
}

static const char *pick_path(char *path) {
  static const char *const names[] = {"a", "b", "c", "a", "b", "c", "a/a", "a/b", "b/a", "b/b", "a/a/a", "a/../b", "b/./a"};
  static const char *const endings[] = {"/", "/.", "/.."};
  const char *name = PICK(names);
  sprintf(path, "%s/%s%s", base, name, below(10) ? "" : PICK(endings));
  return path + strlen(base) + 1;
}

static int open_file(int directory, const char *path, int more) {
  static const int modes[] = {O_RDONLY, O_RDWR, O_RDWR | O_CREAT, O_WRONLY | O_CREAT | O_TRUNC, O_RDWR | O_CREAT | O_EXCL,
                              O_RDWR | O_CREAT | O_APPEND, O_RDWR | O_NOFOLLOW};
  int mode = PICK(modes) | more;
  int fd = directory == AT_FDCWD ? open(path, mode, 0666) : openat(directory, path, mode, 0666);
  struct stat status;
  // WASI has no position in a directory.
  if (fd >= 0 && !fstat(fd, &status) && S_ISDIR(status.st_mode)) return close(fd), errno = EISDIR, -1;
  return fd;
}

int main(int count, char **words) {
  static const char *const targets[] = {"a", "b", "c", "a/b", "b/", "../b", "."};
  static const char *const plain[] = {"a", "b", "c"};
  int fds[] = {-1, -1, -1}, held = -1, has_links = atoi(words[4]);
  state = atoi(words[2]);
  // The work is done deep down, so that no ".." reaches the top of the mount.
  strcpy(base, words[1]);
  for (int depth = 0; depth < 8; depth++) mkdir(strcat(base, "/w"), 0777);
  setvbuf(stdout, NULL, _IOFBF, 1 << 16);

  for (int step = 0, steps = atoi(words[3]); step < steps; step++) {
    char path[600], other[600];
    const char *shown = pick_path(path), *other_shown = pick_path(other), *name = PICK(plain);
    int *fd = &PICK(fds), size = below(63) + 1, call = below(has_links ? 28 : 25);
    long long result = 0;
    unsigned char bytes[64];
    struct stat status;
    struct timespec times[] = {{1000, 1}, {1700000000 + step, step * 7919}};
    memset(bytes, step, sizeof bytes);
    switch (call) {
    case 0: case 1: close(*fd), result = (*fd = open_file(AT_FDCWD, path, 0)) < 0 ? -1 : 0; break;
    case 2: close(*fd), result = (*fd = open_file(held, name, O_NOFOLLOW)) < 0 ? -1 : 0; break;
    case 3: case 4: result = write(*fd, bytes, size); break;
    case 5: result = read(*fd, bytes, size); break;
    case 6: result = pread(*fd, bytes, 64, size / 8); break;
    // Linux's `pwrite` appends under O_APPEND, which POSIX does not allow.
    case 7: result = fcntl(*fd, F_GETFL) & O_APPEND ? 0 : pwrite(*fd, bytes, 5, size); break;
    case 8: result = fcntl(*fd, F_SETFL, size & 1 ? O_APPEND : 0); break;
    case 9: result = lseek(*fd, size - 20, size % 3); break;
    case 10: result = ftruncate(*fd, size); break;
    case 11: result = describe(fstat(*fd, &status), &status); break;
    case 12: case 13: result = mkdir(path, 0777); break;
    case 14: case 15: result = rmdir(path); break;
    case 16: case 17: result = unlink(path); break;
    case 18: result = rename(path, other); break;
    case 19: result = describe(stat(path, &status), &status); break;
    case 20: result = describe(lstat(path, &status), &status); break;
    case 21: result = list(path); break;
    case 22: close(held), result = (held = open(path, O_RDONLY | O_DIRECTORY)) < 0 ? -1 : 0; break;
    case 23: result = unlinkat(held, name, size & 1 ? AT_REMOVEDIR : 0); break;
    case 24: result = utimensat(AT_FDCWD, path, times, 0) || stat(path, &status) ? -1 : status.st_mtim.tv_nsec; break;
    case 25: result = symlink(PICK(targets), path); break;
    case 26: result = link(path, other); break;
    case 27: result = readlink(path, (char *)bytes, size % 4 + 1); break;
    }
    printf("%d: %d %s %s: ", step, call, shown, other_shown);
    if (result < 0) puts(error_name());
    else printf("%lld %x\n", result, hash(bytes, sizeof bytes));
  }
}
