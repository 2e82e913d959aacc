/* Has libfast.so as a deferred dependency. It uses the library that its argument names instead,
 * or libplain.so where neither can be loaded. */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

const char *engine(void);

/* This fails once the dependency is loaded, and a probe that succeeds loads it. */
static int take_engine_from(const char *library) {
  Dl_definfo_t change = {.dld_refname = "engine", .dld_depname = library};
  return dlinfo(RTLD_SELF, RTLD_DI_DEFERRED_SYM, &change) == 0;
}

static int has_engine(void) { return dlsym(RTLD_PROBE, "engine") != NULL; }

int main(int argc, char **argv) {
  if (argc > 1) take_engine_from(argv[1]);
  if (!has_engine() && !(take_engine_from("libplain.so") && has_engine())) {
    fprintf(stderr, "%s\n", dlerror());
    return EXIT_FAILURE;
  }
  printf("engine: %s\n", engine());
  if (!take_engine_from("libother.so")) puts(dlerror());
}
