#include <stdio.h>
#include <string.h>

static int requests;
static char reply[256];

const char *respond(const char *path) {
  if (strcmp(path, "/hang") == 0)
    for (volatile int i = 0;; i++) {}
  snprintf(reply, sizeof reply, "request %d: %s\n", ++requests, path);
  return reply;
}
