// -*- C++ -*-
// Reads a type's mangled name, in the grammar of the Itanium C++ ABI, to learn whether other files can name
// the same type. A search for markers would not do: a number may be an identifier's length or a value, and
// a letter may be a marker or part of an identifier.
#ifndef __RTLD_TYPE_NAME_H
#define __RTLD_TYPE_NAME_H

#pragma GCC system_header
#pragma GCC visibility push(hidden)

// Each method reads one part of the grammar. It gives false if that part is private to one file, and also if
// it does not understand it, since taking two types for one is the worse mistake.
class __rtld_type_name {
public:
  static bool __is_shared(const char *__mangled) {
    __rtld_type_name __reader(__mangled);
    return __reader.__type() && !*__reader.__at_;
  }

private:
  const char *__at_;
  // Whether the name just read is of a template or a closure, which every file that uses it defines alike.
  bool __repeated_;

  explicit __rtld_type_name(const char *__mangled) : __at_(__mangled), __repeated_(false) {}

  static bool __is_digit(char __c) { return __c >= '0' && __c <= '9'; }
  static bool __is_lower(char __c) { return __c >= 'a' && __c <= 'z'; }

  char __next() { return *__at_ ? *__at_++ : 0; }

  // Steps over the next letter if it is one of these.
  __attribute__((__noinline__)) bool __take(const char *__letters) {
    for (; *__letters; __letters++)
      if (*__letters == *__at_) return __next();
    return false;
  }

  // The same for pairs of letters, which are apart by spaces.
  __attribute__((__noinline__)) bool __take_pair(const char *__pairs) {
    for (;; __pairs += 3) {
      if (__pairs[0] == __at_[0] && __pairs[1] == __at_[1]) return __at_ += 2, true;
      if (!__pairs[2]) return false;
    }
  }

  bool __skip_past(char __end) {
    while (char __c = __next())
      if (__c == __end) return true;
    return false;
  }

  // Reads parts of one kind, and the E that ends them.
  __attribute__((__noinline__)) bool __list(bool (__rtld_type_name::*__part)()) {
    while (!__take("E"))
      if (!(this->*__part)()) return false;
    return true;
  }

  bool __arguments() { return __list(&__rtld_type_name::__argument); }
  bool __components() { return __list(&__rtld_type_name::__component); }
  bool __expressions() { return __list(&__rtld_type_name::__expression); }
  bool __any_arguments() { return *__at_ != 'I' || __component(); }

  bool __identifier() {
    unsigned __length = 0;
    while (__is_digit(*__at_)) __length = 10 * __length + (__next() - '0');
    // These are Clang's names for an unnamed type without linkage, and for an anonymous namespace.
    if (!__length || (__length > 2 && __take_pair("$_"))) return false;
    if (__length > 10 && __builtin_strncmp(__at_, "_GLOBAL__N", 10) == 0) return false;
    while (--__length) __next();
    return __next();
  }

  // One step of a qualified name. An L here would mark a static function or variable.
  bool __component() {
    if (__is_digit(*__at_) || __take("B") || __take_pair("WP li") || __take("W")) return __identifier();
    if (__take("S")) return __is_lower(*__at_) ? __next() : __skip_past('_');
    if (__take("T")) return __skip_past('_');
    if (__take("I")) return __arguments() && (__repeated_ = true);
    if (__take_pair("Ul")) return __arguments() && __skip_past('_') && (__repeated_ = true);
    if (__take_pair("Ut")) return __skip_past('_');
    if (__take_pair("Dt DT")) return __expressions();
    if (__take_pair("CI")) return __next() && __inner_type();
    if (__take_pair("cv")) return __inner_type();
    // A constructor, a destructor or an operator has two letters.
    if (*__at_ == 'C' || *__at_ == 'D' || __is_lower(*__at_)) return __next() && __next();
    return __take("M");
  }

  // A type within a function's name says nothing of whether that function is a template.
  bool __inner_type() {
    bool __before = __repeated_, __shared = __type();
    __repeated_ = __before;
    return __shared;
  }

  bool __name() {
    if (__take("Z")) return __local_name();
    if (__take("N")) {
      while (__take("rVKROH")) {}
      return __components();
    }
    __take_pair("St");
    while (*__at_ == 'W')
      if (!__component()) return false;
    do
      if (!__component()) return false;
    while (*__at_ == 'B');
    return __any_arguments();
  }

  // What is declared inside a function is shared only if the function is a template or inline. A name does not
  // say which functions are inline, except that Clang writes a U for a closure or an unnamed type only in those.
  bool __local_name() {
    __repeated_ = false;
    if (!__name()) return false;
    bool __in_template = __repeated_;
    if (!__arguments() || (__take("d") && !__skip_past('_'))) return false;
    const char *__entity = __at_;
    while (*__entity == 'N' || *__entity == 'K') __entity++;
    if (!(__in_template || *__entity == 'U') || !__name()) return false;
    // A number tells apart the things of one name in a function.
    if (__take_pair("__")) __skip_past('_');
    else if (__take("_")) __next();
    return __repeated_ = true;
  }

  bool __type() {
    while (__take("rVKPROCG") || __take_pair("Dp Do Dx Tn Tp"))
      // In a function type, R and O may be its last part.
      if (*__at_ == 'E') return true;
    if (__take("u")) return __identifier() && __any_arguments();
    if (__is_lower(*__at_)) return __next();
    if (__take_pair("FY Tt") || __take("F")) return __arguments();
    if (__take("M")) return __type() && __type();
    if (__take("A") || __take_pair("Dv"))
      return (__is_digit(*__at_) || *__at_ == '_' || __expression()) && __skip_past('_') && __type();
    if (__take_pair("Dt DT")) return __expressions();
    if (__take_pair("DO")) return __expressions() && __type();
    if (__take_pair("DF DB DU")) {
      while (__is_digit(*__at_)) __next();
      return __take("_bx");
    }
    if (__take_pair("Ty")) return true;
    if (__take_pair("Ts Tu Te Tk Dk DK")) return __name();
    if (__take("D")) return __next();
    if (*__at_ == 'U' && __is_digit(__at_[1])) return __next() && __name() && __type();
    return __name();
  }

  // A template's argument, or a function's parameter.
  bool __argument() {
    if (__take("J")) return __arguments();
    if (__take("X")) return __expressions();
    return *__at_ == 'L' || __take("Q") ? __expression() : __type();
  }

  bool __expression() {
    if (__take("L")) return __take_pair("_Z") ? __name() && __arguments() : __type() && __skip_past('E');
    if (*__at_ == 'T' || __is_digit(*__at_) || __take_pair("on")) return __name();
    if (__take_pair("fp fL")) return __take("T") || __skip_past('_');
    if (__take_pair("sr")) return (__take("N") || __is_digit(*__at_) ? __components() : __type()) && __expression();
    if (__take_pair("st at ti dn")) return __type();
    if (__take_pair("cl il")) return __expressions();
    if (__take_pair("tl")) return __type() && __expressions();
    if (__take_pair("sP")) return __arguments();
    if (__take_pair("cv sc dc cc rc")) return __type() && (__take("_") ? __expressions() : __expression());
    if (__take_pair("so mc")) return __type() && __expression() && __skip_past('E');
    if (__take_pair("fl fr")) return __component() && __expression();
    if (__take_pair("ad de ng nt ps co pp mm sz az nx te tw sp sZ gs dl da")) return __take("_"), __expression();
    if (__take_pair("qu dX")) return __expression() && __expression() && __expression();
    if (__take("u")) return __identifier() && __arguments();
    return __is_lower(__next()) && __next() && __expression() && __expression();
  }
};

#pragma GCC visibility pop

#endif
