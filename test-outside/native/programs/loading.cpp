// Threads open, call and close two plugins at once, while those throw and keep thread-locals.
#include <cstdio>
#include <cstdlib>
#include <dlfcn.h>
#include <future>
#include <random>
#include <vector>

static unsigned work(unsigned seed) {
  std::minstd_rand random(seed);
  unsigned sum = 0;
  for (int step = 0; step < 60; step++) {
    void *plugin = dlopen(random() % 2 ? "./liba.so" : "./libb.so", RTLD_NOW);
    if (!plugin) puts(dlerror()), abort();
    try {
      sum += reinterpret_cast<unsigned (*)(unsigned)>(dlsym(plugin, "digits"))(random());
    } catch (const std::exception &error) {
      sum = sum * 31 + error.what()[0];
    }
    dlclose(plugin);
  }
  return sum;
}

int main() {
  for (unsigned wave = 0; wave < 4; wave++) {
    std::vector<std::future<unsigned>> sums;
    for (unsigned index = 1; index <= 4; index++) sums.push_back(std::async(std::launch::async, work, 4 * wave + index));
    for (auto &sum : sums) printf("%u\n", sum.get());
  }
}
