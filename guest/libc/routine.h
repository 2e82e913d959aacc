// Calls a routine that a program has given to the thread functions. C programs often write one with another type,
// such as `void *f()` for `void *f(void *)`. That works natively, but in wasm the call would trap.
#pragma once

#include <stdbool.h>

enum routine_type { TAKES_POINTER = 1, GIVES_POINTER = 2 };

#ifdef ARCHIVE
// A program with a fixed address must run without the linker's help.
#define __rtld_call_mistyped(...) false
#else
/**
 * Gives false if the routine has this type. Otherwise the linker calls it, and stores its result unless `result`
 * is null. See host/providers/routines.ts.
 */
bool __rtld_call_mistyped(void *routine, enum routine_type type, void *argument, void **result);
#endif

static inline void call_initialiser(void (*routine)(void)) {
  if (!__rtld_call_mistyped(routine, 0, 0, 0)) routine();
}

static inline void call_handler(void (*routine)(void *), void *argument) {
  if (!__rtld_call_mistyped(routine, TAKES_POINTER, argument, 0)) routine(argument);
}

/** `value` holds the argument, and receives the result. */
static inline void call_start(void *(*routine)(void *), void **value) {
  if (!__rtld_call_mistyped(routine, TAKES_POINTER | GIVES_POINTER, *value, value)) *value = routine(*value);
}
