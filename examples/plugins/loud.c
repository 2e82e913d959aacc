#include <ctype.h>
#include <stdio.h>

__attribute__((constructor)) static void loaded(void) { puts("loud.c: loaded"); }
__attribute__((destructor)) static void unloaded(void) { puts("loud.c: unloaded"); }

const char *greet(const char *name) {
  static char text[128];
  snprintf(text, sizeof text, "hey, %s!", name);
  for (char *letter = text; *letter; letter++) *letter = toupper((unsigned char)*letter);
  return text;
}
