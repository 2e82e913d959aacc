// A plugin that keeps a count in its own directory and logs each request. Some requests make it misbehave.
#include <stdio.h>
#include <string.h>

static int next_count(void) {
  int count = 0;
  FILE *file = fopen("/data/count", "r");
  if (file) {
    fscanf(file, "%d", &count);
    fclose(file);
  }
  file = fopen("/data/count", "w");
  fprintf(file, "%d", ++count);
  fclose(file);
  return count;
}

const char *respond(const char *request) {
  static char reply[256];
  if (strcmp(request, "hang") == 0)
    for (volatile int i = 0;; i++) {}
  if (strcmp(request, "trap") == 0) __builtin_trap();
  if (strcmp(request, "flood") == 0)
    for (;;) printf("%1000s\n", "flood");
  printf("asked for %s\n", request);
  snprintf(reply, sizeof reply, "request %d: %s\n", next_count(), request);
  return reply;
}
