#include <cstdio>
#include <exception>
#include <stdexcept>
#include <string>
#include <typeinfo>

struct Coded {
  int code = 17;
  virtual ~Coded() {}
};

struct Problem : std::runtime_error, virtual Coded {
  Problem() : runtime_error("a problem") {}
};

struct Noisy {
  const char *name;
  Noisy(const char *name) : name(name) {}
  ~Noisy() { printf("~%s, %d uncaught\n", name, std::uncaught_exceptions()); }
};

struct Plugin {
  void (*raise)(int kind);
  void (*relay)(void (*work)());
  int (*classify)(std::exception_ptr error);
  const std::type_info &(*shared)();
};
