#include <stdio.h>
#include <stdlib.h>
#include <sys/time.h>

#ifdef LIBRARY
char *volatile latest;

int descend(int frames) {
  char frame[65536];
  latest = frame;
  frame[0] = 1;
  return frames ? descend(frames - 1) + frame[0] : 0;
}

int three(void) { return 3; }

int clock_fits(void) {
  struct { struct timeval now; int after; } box = {.after = 77};
  gettimeofday(&box.now, NULL);
  return box.now.tv_sec > 1700000000 && box.now.tv_sec < 1LL << 32 && box.now.tv_usec < 1000000 && box.after == 77;
}
#else
int descend(int frames);
int main(int argc, char **argv) { printf("%d\n", descend(atoi(argv[1]))); }
#endif
