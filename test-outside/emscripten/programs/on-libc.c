// A side module for a process that has no main module, and libc.so in its place.
#include <fcntl.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/time.h>

#ifdef STRUCTURES
int structures(void) {
  struct timeval now;
  struct stat status;
  return gettimeofday(&now, NULL) + stat("/a", &status) + open("/a", O_RDONLY);
}
#else
static long long twice(long long value) { return 2 * value; }
long long (*volatile through)(long long) = twice;

int print(int number) {
  char whole[32], real[32];
  sprintf(whole, "%d!", number);
  sprintf(real, "%.1f", number / 2.0);
  fprintf(stdout, "%s %d\n", whole, number);
  fprintf(stdout, "%s %.2f\n", real, number / 4.0);
  volatile __int128 wide = strtoll("123456789012", NULL, 10);
  __int128 square = -wide * wide;
  printf("%lld %lld %lld\n", (long long)(square / wide), (long long)(square % 1000), (long long)(square >> number));
  return fflush(stdout);
}

int jump(void) {
  jmp_buf back;
  return setjmp(back) ? -1 : through(3LL << 32) >> 32;
}
#endif
