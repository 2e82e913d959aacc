#include <stdio.h>

/* The host supplies this. */
const char *host_name(void);

static int calls;

__attribute__((constructor)) static void loaded(void) { puts("polite.c: loaded"); }
__attribute__((destructor)) static void unloaded(void) { printf("polite.c: unloaded after %d calls\n", calls); }

const char *greet(const char *name) {
  static char text[128];
  calls++;
  snprintf(text, sizeof text, "Good day, %s, from C inside %s.", name, host_name());
  return text;
}
