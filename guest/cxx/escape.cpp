// Lets the host describe and free an exception that no C++ code has caught. Each thrown exception carries
// pointers to the functions for that, so the host need not know which copy of this library threw it.
// host/providers/cxx.ts is the other half.

#include <cstdio>
#include <cstdlib>
#include <cxxabi.h>
#include <exception>
#include <string>
#include <typeinfo>
#include <unwind.h>

/** libunwind's `_Unwind_RaiseException`, which the build renames. */
extern "C" _Unwind_Reason_Code __rtld_raise_exception(_Unwind_Exception *exception);

namespace {

/** "rtld" */
constexpr uint32_t MARK = 0x646c7472;

/** The text of the exception that is being handled. It lives as long as the exception does. */
const char *current_text() {
  try {
    throw;
  } catch (const std::exception &error) {
    return error.what();
  } catch (const std::string &text) {
    return text.c_str();
  } catch (const char *text) {
    return text;
  } catch (...) {
    return nullptr;
  }
}

/** Catches the exception. Gives its type, a line break and its text, or null if memory has run out. */
char *take(_Unwind_Exception *exception) {
  abi::__cxa_begin_catch(exception);
  const char *mangled = abi::__cxa_current_exception_type()->name();
  char *type = abi::__cxa_demangle(mangled, nullptr, nullptr, nullptr);
  const char *text = current_text();
  char *report;
  if (asprintf(&report, "%s\n%s", type ? type : mangled, text ? text : "") < 0) report = nullptr;
  free(type);
  abi::__cxa_end_catch();
  return report;
}

void release(char *report) { free(report); }

} // namespace

extern "C" __attribute__((visibility("default"))) _Unwind_Reason_Code
_Unwind_RaiseException(_Unwind_Exception *exception) {
  // These fields are reserved for the unwinder, and wasm's unwinder does not use them.
  exception->private_1 = reinterpret_cast<uintptr_t>(take);
  exception->private_2 = reinterpret_cast<uintptr_t>(release);
  exception->reserved[0] = MARK;
  return __rtld_raise_exception(exception);
}
