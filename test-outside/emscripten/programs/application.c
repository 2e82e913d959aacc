// A main module that keeps its own JavaScript, for `attach`.
#include <dlfcn.h>
#include <emscripten.h>
#include <setjmp.h>
#include <stdio.h>

static jmp_buf escape;
static void *kept;

EMSCRIPTEN_KEEPALIVE void jump(int value) { longjmp(escape, value); }

/** Opens a library, calls one of its functions through JavaScript's `invoke_*`, and closes it. */
EMSCRIPTEN_KEEPALIVE int visit(const char *path, const char *name) {
  void *volatile handle = dlopen(path, RTLD_NOW);
  int (*function)(void) = handle ? dlsym(handle, name) : 0;
  if (!function) return puts(dlerror()), -1;
  int result = setjmp(escape);
  if (!result) result = function();
  return dlclose(handle) ?: result;
}

static void opened(void *data, void *handle) { printf("later %d\n", ((int (*)(void))dlsym(handle, "next"))()); }
static void refused(void *data) { printf("later %s\n", dlerror()); }
EMSCRIPTEN_KEEPALIVE void later(const char *path) { emscripten_dlopen(path, RTLD_NOW, 0, opened, refused); }

static void installed(void *data, void *handle) { puts("installed"); }
EMSCRIPTEN_KEEPALIVE void install(const char *path) { emscripten_dlopen(path, RTLD_NOW, 0, installed, refused); }

EMSCRIPTEN_KEEPALIVE int kept_next(void) { return ((int (*)(void))dlsym(kept, "next"))(); }

int main(void) {
  printf("main %d", visit("/lib/counter.so", "next"));
  printf(" %d\n", visit("/lib/counter.so", "next"));
  kept = dlopen("/lib/kept.so", RTLD_NOW);
}
