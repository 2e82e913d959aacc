// Functions that are called by objects built with older libc++ headers, such as tree-sitter's grammars.

#include <stdexcept>

#define EXPORTED [[noreturn]] __attribute__((visibility("default")))

_LIBCPP_BEGIN_NAMESPACE_STD

template <bool> struct __vector_base_common;
template <bool> struct __basic_string_common;

template <> struct __vector_base_common<true> {
  EXPORTED void __throw_length_error() const;
  EXPORTED void __throw_out_of_range() const;
};

template <> struct __basic_string_common<true> {
  EXPORTED void __throw_length_error() const;
  EXPORTED void __throw_out_of_range() const;
};

void __vector_base_common<true>::__throw_length_error() const { throw length_error("vector"); }
void __vector_base_common<true>::__throw_out_of_range() const { throw out_of_range("vector"); }
void __basic_string_common<true>::__throw_length_error() const { throw length_error("basic_string"); }
void __basic_string_common<true>::__throw_out_of_range() const { throw out_of_range("basic_string"); }

_LIBCPP_END_NAMESPACE_STD
