#include "show.h"
#include <dlfcn.h>
#include <setjmp.h>
#include <unistd.h>

int from_program = 40;

static void *must(void *result) {
  if (!result) printf("%s\n", dlerror()), exit(1);
  return result;
}

#define FUNCTION(handle, name) ((int (*)(void))must(dlsym(handle, name)))

void call(const char *library, const char *name) {
  printf("%d\n", FUNCTION(must(dlopen(library, RTLD_NOW)), name)());
}

__attribute__((noinline)) static int jump(void (*leap)(jmp_buf)) {
  jmp_buf back;
  int value = setjmp(back);
  if (!value) leap(back);
  return value;
}

void plugins(void) {
  void *plugin = must(dlopen("plugin.wasm", RTLD_NOW));
  SHOW(FUNCTION(plugin, "count")());
  SHOW(*(int *)dlsym(plugin, "counter"));
  SHOW(dlopen("plugin.wasm", RTLD_LAZY) == plugin);
  SHOW(FUNCTION(plugin, "use_system")());
  SHOW(((long long (*)(const char *))dlsym(plugin, "wide"))("123456789012"));
  SHOW(jump(dlsym(plugin, "leap")));
  SHOW(dlsym(plugin, "absent") == NULL && dlerror() != NULL && dlerror() == NULL);
  SHOW(dlopen("absent.wasm", RTLD_NOW) == NULL && dlerror() != NULL);
  SHOW(dlsym(RTLD_DEFAULT, "from_program") == &from_program);
  SHOW(dlsym(dlopen(NULL, RTLD_NOW), "from_program") == &from_program);
  call("vector.wasm", "sum");
}

// What Emscripten's own loader does not do.
void unloading(void) {
  void *plugin = must(dlopen("plugin.wasm", RTLD_NOW)), *again = dlopen("plugin.wasm", RTLD_NOW);
  SHOW(FUNCTION(plugin, "count")());
  SHOW(dlsym(RTLD_DEFAULT, "count") != NULL);
  SHOW(dlclose(again));
  SHOW(FUNCTION(plugin, "count")());
  SHOW(dlclose(plugin));
  plugin = must(dlopen("plugin.wasm", RTLD_NOW | RTLD_GLOBAL));
  SHOW(FUNCTION(RTLD_DEFAULT, "count")());
  SHOW(FUNCTION(plugin, "look_up")());
  dlopen("absent.wasm", RTLD_NOW);
  puts(dlerror());
}

void guest_plugin(void) {
  chdir("/tmp");
  call("./inside.wasm", "count");
  call("inside.wasm", "count");
  call("/tmp/inside.wasm", "count");
}
