#include <cstdio>

struct Local {
  int uses = 0;
  ~Local() { printf("~the plugin's, after %d\n", uses); }
};

extern "C" int use() {
  thread_local Local local;
  return ++local.uses;
}
