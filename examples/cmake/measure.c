#include "shapes.h"
#include <dlfcn.h>
#include <stdio.h>

int main(int count, char **words) {
  if (count != 2) return fputs("usage: measure PLUGIN\n", stderr), 2;
  void *plugin = dlopen(words[1], RTLD_NOW);
  double (*area)(double) = plugin ? dlsym(plugin, "area") : NULL;
  if (!area) return fprintf(stderr, "%s\n", dlerror()), 1;
  printf("circle %.2f, plugin %.2f\n", shapes_circle(2), area(2));
}
