#define _GNU_SOURCE
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

// Prints a call, and its result or the number of its error.
#define SHOW(call)                                \
  do {                                            \
    long long result = (call);                    \
    if (result < 0)                               \
      printf("%s: errno %d\n", #call, errno);     \
    else                                          \
      printf("%s = %lld\n", #call, result);       \
  } while (0)
