#include "show.h"
#include <dlfcn.h>
#include <setjmp.h>
#include <sys/stat.h>
#include <time.h>

extern int from_program;
int counter;

static void goodbye(void) {
  if (getenv("GOODBYE")) puts("plugin: goodbye");
}

__attribute__((constructor)) static void hello(void) {
  puts("plugin: hello");
  atexit(goodbye);
}

int count(void) { return from_program + ++counter; }
long long wide(const char *text) { return strtoll(text, NULL, 10) + 1; }
void leap(jmp_buf to) { longjmp(to, 5); }
int look_up(void) { return dlsym(RTLD_DEFAULT, "from_program") == &from_program; }

int use_system(void) {
  struct stat status;
  FILE *file = fopen("/tmp/from-plugin", "w");
  fprintf(file, "%d bytes", 7);
  fclose(file);
  return stat("/tmp/from-plugin", &status) || time(NULL) < 1700000000 ? -1 : status.st_size;
}
