// Checks a real directory, which is mounted at /d. It prints each claim that does not hold.
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <wasi/api.h>

#define CHECK(claim) if (!(claim)) printf("line %d: not %s (errno %d)\n", __LINE__, #claim, errno)
#define FAILS(call, code) CHECK((errno = 0, (call) < 0 && errno == code))

__attribute__((import_module("wasi_snapshot_preview1"), import_name("path_open")))
int raw_open(int, int, const char *, int, int, long long, long long, int, int *);

static int create(int directory, const char *path) { return close(openat(directory, path, O_CREAT | O_WRONLY, 0666)); }

static void escapes(void) {
  FAILS(open("/d/door/notes", O_RDONLY), ENOTCAPABLE);
  FAILS(open("/d/door/new", O_CREAT | O_WRONLY, 0666), ENOTCAPABLE);
  FAILS(open("/ro/notes", O_WRONLY), EROFS);
  CHECK(open("/ro/notes", O_RDONLY) >= 0);
}

static void listings(void) {
  char name[32];
  struct stat status;
  int dots = 0, removed = 0;
  mkdir("/d/many", 0777);
  for (int i = 0; i < 500; i++) sprintf(name, "/d/many/file-%d", i), create(AT_FDCWD, name);
  CHECK(create(AT_FDCWD, "/d/many/Latin-1 \xe9") == 0);
  DIR *directory = opendir("/d/many");
  for (struct dirent *entry; (entry = readdir(directory));) {
    if (entry->d_name[0] == '.') dots++;
    else {
      CHECK(fstatat(dirfd(directory), entry->d_name, &status, 0) == 0 && status.st_ino == entry->d_ino);
      removed += unlinkat(dirfd(directory), entry->d_name, 0) == 0;
    }
  }
  CHECK(dots == 2 && removed == 501 && rmdir("/d/many") == 0);
}

static void paths(void) {
  struct stat status;
  struct timespec times[] = {{1700000000, 123456789}, {1700000001, 987654321}};
  CHECK(!mkdir("/d/a", 0777) && !mkdir("/d/a/b", 0777) && !create(AT_FDCWD, "/d/a/x") && !symlink("a/b", "/d/link"));
  FAILS(open("/d/link", O_RDONLY | O_NOFOLLOW), ELOOP);
  CHECK(stat("/d/link/../x", &status) == 0);
  CHECK(utimensat(AT_FDCWD, "/d/a/x", times, 0) == 0 && stat("/d/a/x", &status) == 0);
  CHECK(status.st_atim.tv_nsec == 123456789 && status.st_mtim.tv_nsec == 987654321);
  int held = open("/d/a", O_RDONLY | O_DIRECTORY);
  CHECK(rename("/d/a", "/d/moved") == 0 && openat(held, "x", O_RDONLY) >= 0);
}

static void wasi(void) {
  char text[4];
  int fd;
  __wasi_fdstat_t status;
  CHECK(symlink("nothing", "/d/dangling") == 0 && readlink("/d/dangling", text, 4) == 4 && !memcmp(text, "noth", 4));
  FAILS(open("/d/dangling", O_RDONLY | O_NOFOLLOW), ELOOP);
  CHECK(create(AT_FDCWD, "/d/f") == 0 && raw_open(3, 0, "f\0", 2, 0, 0, 0, 0, &fd) == EINVAL);
  fd = open("/d/f", O_WRONLY | O_APPEND | O_SYNC);
  CHECK(write(fd, "ab", 2) == 2 && (fcntl(fd, F_GETFL) & (O_APPEND | O_SYNC)) == (O_APPEND | O_SYNC));
  CHECK(fcntl(fd, F_SETFL, 0) == 0 && lseek(fd, 0, SEEK_SET) == 0 && write(fd, "A", 1) == 1 && lseek(fd, 0, SEEK_END) == 2);
  CHECK(__wasi_fd_fdstat_get(3, &status) == 0);
  CHECK(__wasi_fd_fdstat_set_rights(3, status.fs_rights_base & ~__WASI_RIGHTS_PATH_FILESTAT_SET_SIZE, status.fs_rights_inheriting) == 0);
  FAILS(open("/d/f", O_WRONLY | O_TRUNC), ENOTCAPABLE);
  CHECK(__wasi_fd_renumber(fd, 3) == 0 && write(3, "c", 1) == 1);
  FAILS(close(fd), EBADF);
}

int main(void) {
  escapes();
  listings();
  paths();
  wasi();
  puts("done");
}
