// Exceptions that cross between a program and two local plugins, both built from exceptions.plugin.cpp.
#include "exceptions.h"

#include <csetjmp>
#include <cstdlib>
#include <dlfcn.h>
#include <vector>

static const Plugin &open(const char *name) {
  void *handle = dlopen(name, RTLD_NOW | RTLD_LOCAL);
  if (!handle) puts(dlerror()), exit(1);
  return *static_cast<const Plugin *>(dlsym(handle, "plugin"));
}

struct Half {
  Noisy member{"member"};
  Half(const Plugin &plugin) try { plugin.raise(0); } catch (const Problem &) { puts("in a constructor's handler"); }
  ~Half() { puts("never"); }
};

int main() {
  const Plugin &a = open("./liba.so"), &b = open("./libb.so");
  try {
    Noisy outer("outer");
    a.raise(0);
  } catch (const Coded &error) {
    printf("by a second base: %d\n", error.code);
  }
  try {
    b.relay([] { throw std::string("from the program"); });
  } catch (const std::string &text) {
    puts(text.c_str());
  }
  std::exception_ptr kept;
  try {
    a.raise(1);
  } catch (...) {
    kept = std::current_exception();
  }
  printf("b knows a's type: %d\n", b.classify(kept));
  try {
    a.raise(2);
  } catch (...) {
    printf("b and a's private type: %d, a: %d\n", b.classify(std::current_exception()), a.classify(std::current_exception()));
  }
  try {
    a.raise(3);
  } catch (const std::exception &error) {
    try {
      std::rethrow_if_nested(error);
    } catch (const Problem &inner) {
      printf("%s, because %s\n", error.what(), inner.what());
    }
  }
  try {
    Half half(b);
  } catch (const std::runtime_error &error) {
    printf("%s, and %d are uncaught\n", error.what(), std::uncaught_exceptions());
  }
  try {
    Problem problem;
    (void)dynamic_cast<std::logic_error &>(static_cast<std::exception &>(problem));
  } catch (const std::bad_cast &) {
    puts("bad_cast");
  }
  printf("same type: %d\n", a.shared() == b.shared() && a.shared().hash_code() == b.shared().hash_code());
  static jmp_buf place;
  if (!setjmp(place)) longjmp(place, 1);
  std::set_terminate([] { puts("terminate"), fflush(stdout), _Exit(3); });
  [&]() noexcept { a.raise(4); }();
}
