#include <stdio.h>
#include <stdlib.h>

#ifdef LIBRARY
char *volatile latest;

int descend(int frames) {
  char frame[65536];
  latest = frame;
  frame[0] = 1;
  return frames ? descend(frames - 1) + frame[0] : 0;
}

int three(void) { return 3; }
#else
int descend(int frames);
int main(int argc, char **argv) { printf("%d\n", descend(atoi(argv[1]))); }
#endif
