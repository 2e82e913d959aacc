// Gives each thread its own locale for `uselocale`. libc keeps one record for the process, and
// scripts/guest/threaded-libc.js makes the functions that read it ask for this thread's record instead.
#include "internal.h"

#include <locale.h>

struct locales {
  /** What `setlocale` has chosen. */
  struct {
    const void *categories[LC_ALL];
  } global;
  /** Null or the address of `global`, until `uselocale` chooses another. */
  locale_t current;
};

struct locales *__rtld_own_locales(const struct locales *of_process) {
  static _Thread_local struct locales own;
  own.global = of_process->global;
  return &own;
}
