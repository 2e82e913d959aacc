// Has two copies of the plugin type-names.plugin.cpp compare their types.
#include <dlfcn.h>

int main(void) {
  void *a = dlopen("./liba.so", RTLD_NOW), *b = dlopen("./libb.so", RTLD_NOW);
  ((void (*)(void *, void *))dlsym(a, "compare"))(dlsym(a, "types"), dlsym(b, "types"));
}
