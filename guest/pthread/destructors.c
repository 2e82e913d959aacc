// The destructors of C++'s thread-local variables.
#include "internal.h"

#include <dlfcn.h>

struct destructor {
  void (*function)(void *);
  void *variable;
  /** Keeps the code loaded until it has run, as glibc does. */
  void *library;
  struct destructor *older;
};

static _Thread_local struct destructor *newest;

int __cxa_atexit(void (*function)(void *), void *argument, void *object);

int __cxa_thread_atexit(void (*function)(void *), void *variable, void *object) {
  if (here()->info.lasts) return __cxa_atexit(function, variable, object);
  // The host's other threads are only ever stopped.
  if (!local.self->created) return 0;
  struct destructor *destructor = malloc(sizeof *destructor);
  if (!destructor) return -1;
  Dl_info place;
  void *library = dladdr(object, &place) ? dlopen(place.dli_fname, RTLD_LAZY | RTLD_NOLOAD) : NULL;
  // The program has no such handle, and needs none.
  if (!library) dlerror();
  *destructor = (struct destructor){function, variable, library, newest};
  newest = destructor;
  return 0;
}

void destroy_thread_locals(void) {
  while (newest) {
    struct destructor next = *newest;
    free(newest);
    newest = next.older;
    next.function(next.variable);
    if (next.library) dlclose(next.library);
  }
}
