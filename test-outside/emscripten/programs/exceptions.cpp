// Built as a program, and with -DPLUGIN as the side module that it opens.
#include <csetjmp>
#include <cstdio>
#include <cstdlib>
#include <dlfcn.h>
#include <exception>
#include <stdexcept>
#include <string>
#include <vector>

struct Noisy {
  const char *name;
  ~Noisy() { std::printf("~%s with %d in flight\n", name, std::uncaught_exceptions()); }
};

#ifdef PLUGIN
extern "C" long long fail(long long (*inner)(long long)) {
  Noisy guard{"plugin"};
  try {
    return inner(1LL << 40) + inner(0);
  } catch (int code) {
    throw std::runtime_error("from the plugin: " + std::to_string(code));
  }
}

extern "C" void leap(std::jmp_buf to) { std::longjmp(to, 9); }
#else
struct Left { int left = 1; virtual ~Left() {} };
struct Right { int right = 2; virtual ~Right() {} };
struct Both : Left, Right { ~Both() { std::puts("~Both"); } };

static long long inner(long long value) {
  if (!value) throw 42;
  std::printf("%lld\n", value);
  return value;
}

template <class Work> static void attempt(Work work) {
  try {
    Noisy guard{"guard"};
    work();
  } catch (const Right &right) {
    std::printf("Right %d\n", right.right);
  } catch (Right *right) {
    std::printf("Right* %d\n", right->right);
  } catch (const std::exception &error) {
    std::printf("exception: %s\n", error.what());
  } catch (const char *text) {
    std::printf("text: %s\n", text);
  } catch (std::string copy) {
    std::printf("copy: %s\n", copy.c_str());
  } catch (...) {
    std::puts("something else");
  }
}

__attribute__((noinline)) static void jump(void *plugin) {
  std::jmp_buf back;
  int value = setjmp(back);
  if (!value) ((void (*)(std::jmp_buf))dlsym(plugin, "leap"))(back);
  std::printf("landed with %d\n", value);
}

int main(int argc, char **) {
  if (argc > 1) throw std::logic_error("nobody catches this");
  std::exception_ptr kept;
  attempt([] { throw Both(); });
  attempt([] { throw new Both(); });
  attempt([] { throw "literal"; });
  attempt([] { throw std::string("by value"); });
  attempt([] { throw 1.5; });
  attempt([] { (void)std::vector<int>().at(3); });
  attempt([] { try { throw Both(); } catch (Left &) { throw; } });
  attempt([] { try { throw Both(); } catch (...) { try { throw; } catch (Left &) { std::puts("inner"); } throw 1; } });
  attempt([&] { try { throw Both(); } catch (...) { kept = std::current_exception(); } });
  attempt([&] { std::rethrow_exception(kept); });
  attempt([&] { std::rethrow_exception(kept); });
  kept = nullptr;
  attempt([] { std::rethrow_exception(std::make_exception_ptr(std::range_error("made"))); });
#ifdef LIBRARY
  void *plugin = dlopen(LIBRARY, RTLD_NOW);
  if (!plugin) return std::puts(dlerror());
  attempt([=] { ((long long (*)(long long (*)(long long)))dlsym(plugin, "fail"))(inner); });
  jump(plugin);
#endif
  // A leak of the exceptions, or of the stack under them, would run out of room.
  struct Large { char bytes[4096]; };
  for (int i = 0; i < 10000; i++) try { throw Large(); } catch (Large &) {}
  return 5;
}
#endif
