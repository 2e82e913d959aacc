// Built twice, as two plugins that are opened with RTLD_LOCAL. `types` lists types that each has a type_info
// for. type-names.txt says which of them are the same type in both.
#include <stdio.h>
#include <typeinfo>

enum Kind : int { ONE = 1 };
namespace app {
enum class Zone : long { LOW = -12 };
template <class> struct Outer { enum Inner { SIX = 6 }; };
static int hidden(FILE *) { return 0; }
int Zap(int) { return 0; }
struct [[gnu::abi_tag("Z9")]] Tagged {};
} // namespace app
namespace {
struct Impl {};
int unnamed_function(FILE *) { return 0; }
} // namespace
static int static_function(FILE *) { return 0; }
static struct {} unnamed;
const int constant = 1;
int variable, array[3];
struct Error { int Zed; void Zoom() const & {} bool operator<(Error) { return 0; } };
struct Point { int x; const int *at; };
template <class T> T identity(T value) { return value; }
template <bool, class T> struct Only { using type = T; };
template <class T> typename Only<(sizeof(T) > 2), T>::type large(T value) { return value; }
template <class T> auto twice(T value) -> decltype(value + identity(value)) { return value; }
typedef float Vector __attribute__((vector_size(16)));

template <class...> struct List {};
template <auto, class...> struct Box {};
template <int (*)(FILE *)> struct Closer {};

auto in_function() { struct Local {}; return Local(); }
auto closure_in_function() { return [] {}; }
inline auto closure_in_inline() { return [](int, auto) { return [] {}; }(1, 2); }
static inline auto closure_in_static() { return [] {}; }
template <class T> auto in_template() { { struct Local {}; } struct Local {}; return Local(); }
template <class T> static auto in_static_template() { struct Local {}; return Local(); }
template <class> struct Holder { auto get() const { struct Local {}; return Local(); } };
inline auto inline_closure = [] {};
static auto static_closure = [] {};

struct Base { virtual ~Base() {} };
template <Kind, class> struct Derived : Base {};
template <class T> Base *make() { return new T; }
template <class T> bool is(Base *base) { return dynamic_cast<T *>(base); }
template <class T> struct Wrapped : Base {};

struct Entry { const char *text; const std::type_info *type; Base *(*make)(); bool (*is)(Base *); };
#define TYPE(...) {#__VA_ARGS__, &typeid(__VA_ARGS__), make<Wrapped<__VA_ARGS__>>, is<Wrapped<__VA_ARGS__>>}

extern "C" const Entry types[] = {
    TYPE(Error),
    TYPE(Impl),
    TYPE(Derived<(Kind)5, Impl>),
    TYPE(Derived<(Kind)5, Error>),
    TYPE(Box<app::Zone::LOW, Impl>),
    TYPE(Box<app::Zone::LOW, Box<(app::Zone)1, app::Zone, Error>>),
    TYPE(Box<app::Outer<int>::SIX, Impl>),
    TYPE(Box<app::Outer<int>::SIX, app::Tagged>),
    TYPE(Box<nullptr, Box<'Z', Box<(int *)0, Box<true>>>>),
    TYPE(Closer<&fclose>),
    TYPE(Closer<&static_function>),
    TYPE(Closer<&unnamed_function>),
    TYPE(Closer<&app::hidden>),
    TYPE(Box<&app::Zap>),
    TYPE(Box<&variable>),
    TYPE(Box<&constant>),
    TYPE(Box<&Error::Zed, Box<&Error::Zoom, Box<&Error::operator<>>>),
    TYPE(Box<&identity<int>>),
    TYPE(Box<&large<int>, Box<&twice<int>>>),
    TYPE(Box<&large<int>, Impl>),
    TYPE(Box<Point{12, &variable}>),
    TYPE(List<char[12], Vector, void (Error::*)() const && noexcept, int (*)(...), Error>),
    TYPE(List<Vector, Impl>),
    TYPE(decltype(unnamed)),
    TYPE(decltype(in_function())),
    TYPE(Box<(Kind)9, decltype(in_function())>),
    TYPE(decltype(closure_in_function())),
    TYPE(decltype(closure_in_inline())),
    TYPE(decltype(closure_in_static())),
    TYPE(List<decltype(in_template<int>()), Error>),
    TYPE(decltype(in_template<Impl>())),
    TYPE(decltype(in_static_template<int>())),
    TYPE(decltype(Holder<int>().get())),
    TYPE(decltype(inline_closure)),
    TYPE(decltype(static_closure)),
    {},
};

/** Prints whether typeid, and dynamic_cast, take each of these types for the one that the other plugin has. */
extern "C" void compare(const Entry *mine, const Entry *theirs) {
  for (; mine->text; mine++, theirs++) {
    bool same = *mine->type == *theirs->type;
    bool ordered = mine->type->before(*theirs->type) || theirs->type->before(*mine->type);
    bool agree = same != ordered && same == mine->is(theirs->make());
    printf("%s %s\n", !agree ? "MIXED" : same ? "same " : "apart", mine->text);
  }
  fflush(stdout);
}
