#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef LIBRARY
char *take(void) { return memset(malloc(1 << 20), 7, 1 << 20); }
#else
#include <dlfcn.h>
int main(void) {
  void *library = dlopen("take.wasm", RTLD_NOW);
  if (!library) return puts(dlerror()), 1;
  char *theirs = ((char *(*)(void))dlsym(library, "take"))();
  char *volatile ours = malloc(32 << 20);
  memset(ours, 1, 32 << 20);
  printf("%d\n", theirs[1000]);
}
#endif
