#include "exceptions.h"

/** The program has never heard of these. */
template <int> struct Shared : Problem {};
namespace {
struct Private : Problem {};
} // namespace

static void raise(int kind) {
  if (kind == 4) throw 4;
  Noisy inner("inner");
  if (kind == 1) throw Shared<-10>();
  if (kind == 2) throw Private();
  try {
    throw Problem();
  } catch (const Problem &) {
    if (kind == 3) std::throw_with_nested(std::logic_error("it failed"));
    throw;
  }
}

static void relay(void (*work)()) {
  try {
    Noisy between("between");
    work();
  } catch (std::string &text) {
    text += ", amended";
    throw;
  }
}

static int classify(std::exception_ptr error) {
  try {
    std::rethrow_exception(error);
  } catch (const Shared<-10> &) {
    return 1;
  } catch (const Private &) {
    return 2;
  } catch (...) {
    return 0;
  }
}

static const int caught_under_dlopen = [] {
  try {
    raise(0);
  } catch (const std::exception &error) {
    printf("under dlopen: %s\n", error.what());
  }
  return 1;
}();

extern "C" const Plugin plugin = {raise, relay, classify, []() -> auto & { return typeid(Shared<-10>); }};
