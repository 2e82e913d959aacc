// For -sMAIN_MODULE=2. Two arguments name a library and a function in it. With one, it leaves at once.
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int from_program = 40;

static void farewell(void) { printf(", and goodbye"); }

int main(int argc, char **argv) {
  if (argc > 2) {
    void *library = dlopen(argv[1], RTLD_NOW);
    int (*function)(void) = library ? dlsym(library, argv[2]) : NULL;
    if (function) printf("%d\n", function());
    else puts(dlerror());
    printf("closed with %d\n", library ? dlclose(library) : -1);
  }
  atexit(farewell);
  printf("hello");
  if (argc == 2) _Exit(6);
  return 4;
}
