#include "show.h"
#include <dirent.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/select.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

static char text[64];

static void put(const char *path, const char *contents) {
  FILE *file = fopen(path, "w");
  fputs(contents, file);
  fclose(file);
}

static void cat(const char *path) {
  FILE *file = fopen(path, "r");
  printf("%s holds \"", path);
  for (int c; (c = getc(file)) != EOF;) putchar(c ? c : '0');
  puts("\"");
  fclose(file);
}

static void describe(const char *path) {
  struct { struct stat status; int after; } box = {.after = 77};
  if (lstat(path, &box.status)) printf("%s: errno %d\n", path, errno);
  else printf("%s: mode %o, size %lld, %d\n", path, box.status.st_mode, S_ISREG(box.status.st_mode) ? box.status.st_size : 0, box.after);
}

void files(void) {
  struct stat one, other;
  put("/tmp/a", "hello, world");
  int fd = open("/tmp/a", O_RDWR);
  SHOW(fd);
  SHOW(lseek(fd, -5, SEEK_END));
  SHOW(write(fd, "W", 1));
  SHOW(pwrite(fd, "H", 1, 0));
  SHOW(pread(fd, text, 5, 7));
  SHOW(lseek(fd, 0, SEEK_CUR));
  SHOW(lseek(fd, 1LL << 33, SEEK_SET));
  SHOW(lseek(fd, -1, SEEK_SET));
  SHOW(ftruncate(fd, 14));
  SHOW(fsync(fd));
  SHOW(fdatasync(fd));
  cat("/tmp/a");
  SHOW(truncate("/tmp/a", 5));
  SHOW(posix_fallocate(fd, 0, 7));
  FILE *appended = fopen("/tmp/a", "a");
  fputs("!", appended);
  fclose(appended);
  cat("/tmp/a");
  struct timespec times[] = {{1000000, 0}, {2000000, 0}};
  SHOW(utimensat(AT_FDCWD, "/tmp/a", times, 0));
  SHOW(fstat(fd, &one) + stat("/tmp/a", &other));
  SHOW(one.st_mtime);
  SHOW(one.st_ino == other.st_ino && one.st_ino != 0);
  SHOW(chmod("/tmp/a", 0440));
  describe("/tmp/a");
  SHOW(access("/tmp/a", R_OK));
  SHOW(access("/tmp/a", W_OK));
  SHOW(open("/tmp/a", O_WRONLY));
  SHOW(fchmod(fd, 0600));
  SHOW(rename("/tmp/a", "/tmp/b"));
  describe("/tmp/a");
  describe("/tmp/b");
  SHOW(open("/tmp/b", O_CREAT | O_EXCL | O_WRONLY, 0600));
  SHOW(open("/tmp/b", O_DIRECTORY));
  SHOW(open("/tmp/b/c", O_RDONLY));
  SHOW(open("/tmp", O_WRONLY));
  SHOW(open("", O_RDONLY));
  SHOW(unlink("/tmp/b"));
  SHOW(pread(fd, text, sizeof text, 0));
  SHOW(close(fd));
  SHOW(close(fd));
  fd = open("/tmp/naïve ☃", O_CREAT | O_WRONLY, 0640);
  SHOW(read(fd, text, 1));
  describe("/tmp/naïve ☃");
  FILE *scratch = tmpfile();
  SHOW(fputs("scratch", scratch) >= 0 && !fseek(scratch, 1, SEEK_SET) ? getc(scratch) : -1);
  SHOW(write(open("/dev/null", O_WRONLY), "gone", 4));
  SHOW(read(open("/dev/null", O_RDONLY), text, 4));
  SHOW(read(open("/dev/urandom", O_RDONLY), text, 8));
#ifndef NO_STATVFS
  struct statvfs volume;
  SHOW(statvfs("/tmp", &volume) ? -1 : volume.f_namemax);
#endif
}

void directories(void) {
  struct dirent **entries;
  SHOW(mkdir("/tmp/d", 0750));
  SHOW(mkdir("/tmp/d", 0750));
  SHOW(mkdir("/tmp/no/d", 0750));
  describe("/tmp/d");
  SHOW(chdir("/tmp/d/../d/"));
  puts(getcwd(text, sizeof text));
  SHOW(getcwd(text, 3) ? 0 : -1);
  SHOW(mkdir("sub", 0777));
  for (int i = 0; i < 150; i++) sprintf(text, "a file with a long name, number %03d", i), put(text, "");
  SHOW(chdir(text));
  int count = scandir(".", &entries, NULL, alphasort);
  for (int i = 0; i < count; i += i < 2 ? 1 : 50) printf("%s: type %d\n", entries[i]->d_name, entries[i]->d_type);
  SHOW(count);
  int sub = open("sub", O_RDONLY | O_DIRECTORY);
  SHOW(close(openat(sub, "inner", O_CREAT | O_WRONLY, 0644)));
  SHOW(rmdir("sub"));
  SHOW(renameat(sub, "inner", AT_FDCWD, "../outer"));
  SHOW(faccessat(sub, "../../outer", F_OK, 0));
  SHOW(fchdir(sub));
  puts(realpath("../../outer", NULL));
  SHOW(chdir(".."));
  SHOW(unlinkat(AT_FDCWD, "sub", AT_REMOVEDIR));
  DIR *directory = opendir(".");
  for (count = 0; readdir(directory);) count++;
  rewinddir(directory);
  while (readdir(directory)) count++;
  SHOW(count);
}

void descriptors(void) {
  int ends[2], fd = open("/tmp/shared", O_CREAT | O_RDWR, 0644), copy = dup(fd);
  SHOW(copy);
  SHOW(write(fd, "one ", 4) + write(copy, "two ", 4));
  SHOW(close(fd));
  SHOW(fcntl(copy, F_DUPFD, 20));
  SHOW(fcntl(20, F_GETFL) & (O_ACCMODE | O_APPEND));
  SHOW(lseek(20, 0, SEEK_CUR));
  SHOW(fcntl(20, F_SETFL, O_APPEND));
  SHOW(lseek(20, 0, SEEK_SET));
  SHOW(write(20, "three", 5));
  SHOW(dup2(99, 5));
  SHOW(isatty(20));
  cat("/tmp/shared");
  SHOW(pipe(ends));
  struct pollfd polled[] = {{ends[0], POLLIN}, {ends[1], POLLOUT}};
  SHOW(poll(polled, 2, 0));
  SHOW(write(ends[1], "through", 7));
  SHOW(poll(polled, 2, 0));
  printf("%d %d\n", polled[0].revents, polled[1].revents);
  fd_set readable;
  FD_ZERO(&readable);
  FD_SET(ends[0], &readable);
  SHOW(select(ends[0] + 1, &readable, NULL, NULL, &(struct timeval){0}));
  SHOW(read(ends[0], text, 4));
  SHOW(read(ends[0], text + 4, 40));
  puts(text);
  SHOW(read(ends[0], text, 1));
  int saved = dup(1);
  dup2(ends[1], 1);
  puts("captured");
  fflush(stdout);
  dup2(saved, 1);
  SHOW(read(ends[0], text, 40));
  freopen("/tmp/log", "w", stderr);
  fputs("logged", stderr);
  fflush(stderr);
  cat("/tmp/log");
}

void mappings(void) {
  put("/tmp/m", "0123456789");
  int fd = open("/tmp/m", O_RDWR);
  char *private = mmap(NULL, 10, PROT_READ | PROT_WRITE, MAP_PRIVATE, fd, 0);
  char *shared = mmap(NULL, 10, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  private[0] = 'p';
  shared[1] = 's';
  SHOW(msync(shared, 10, MS_SYNC));
  cat("/tmp/m");
  shared[2] = 'u';
  printf("%.10s\n", private);
  SHOW(munmap(private, 10) + munmap(shared, 10));
  cat("/tmp/m");
  SHOW(mmap(NULL, 10, PROT_WRITE, MAP_SHARED, open("/tmp/m", O_RDONLY), 0) == MAP_FAILED ? -1 : 0);
  SHOW(((char *)mmap(NULL, 1 << 16, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0))[999]);
}

void links(void) {
  put("/tmp/target", "linked");
  SHOW(symlink("target", "/tmp/link"));
  SHOW(readlink("/tmp/link", text, sizeof text));
  SHOW(readlink("/tmp/target", text, sizeof text));
  cat("/tmp/link");
  describe("/tmp/link");
  puts(realpath("/tmp/link", NULL));
}

// Where Emscripten's JavaScript departs from POSIX.
void posix(void) {
  int ends[2];
  pipe(ends);
  close(ends[1]);
  SHOW(read(ends[0], text, 1));
  pipe(ends);
  close(ends[0]);
  SHOW(write(ends[1], text, 1));
  put("/tmp/m", "0123");
  int fd = open("/tmp/m", O_RDWR);
  char *shared = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  close(fd);
  shared[0] = 's';
  munmap(shared, 4096);
  cat("/tmp/m");
  SHOW(open("/tmp/../../etc/passwd", O_RDONLY));
}

void fill(void) {
  static char block[1 << 20];
  int ends[2], fd = open("/tmp/large", O_CREAT | O_WRONLY, 0644);
  while (write(fd, block, sizeof block) > 0) {}
  SHOW(write(fd, block, sizeof block));
  pipe(ends);
  while (write(ends[1], block, sizeof block) > 0) {}
  SHOW(write(ends[1], block, sizeof block));
  while (dup(fd) > 0) {}
  SHOW(dup(fd));
}
