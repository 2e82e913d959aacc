// The destructors of C++'s thread-local variables.
#include "internal.h"

#include <dlfcn.h>

struct destructor {
  void (*function)(void *);
  void *variable;
  /** A handle that keeps the destructor's library loaded until the destructor has run, as glibc does. */
  void *library;
  struct destructor *older;
};

/** The destructors of this thread, unless it lasts as long as the process: those to run, and those that have. */
static _Thread_local struct destructor *own_destructors, *spent_destructors;
/**
 * The destructors of the threads that last as long as the process. They run when their object is unloaded, or
 * before all other exit handlers.
 */
static struct destructor *lasting_destructors;
static struct lock lasting;

int __cxa_atexit(void (*function)(void *), void *argument, void *object);

/** Takes a destructor off its list and runs it, unless that has been done. */
static void destroy(struct destructor **list, struct destructor *wanted) {
  while (*list && *list != wanted) list = &(*list)->older;
  if (!*list) return;
  *list = wanted->older;
  wanted->function(wanted->variable);
}

static void destroy_lasting(void *destructor) {
  HOLD(&lasting);
  destroy(&lasting_destructors, destructor);
  free(destructor);
}

int __cxa_thread_atexit(void (*function)(void *), void *variable, void *object) {
  struct destructor *destructor = malloc(sizeof *destructor);
  if (!destructor) return -1;
  if (!here()->info.lasts) {
    *destructor = (struct destructor){function, variable, __rtld_keep_loaded(object), own_destructors};
    own_destructors = destructor;
    return 0;
  }
  HOLD(&lasting);
  *destructor = (struct destructor){function, variable, NULL, lasting_destructors};
  lasting_destructors = destructor;
  return __cxa_atexit(destroy_lasting, destructor, object);
}

void destroy_thread_locals(void) {
  for (struct destructor *next; (next = own_destructors);) {
    destroy(&own_destructors, next);
    next->older = spent_destructors;
    spent_destructors = next;
  }
}

/** This is a step of its own because the destructor of a key may be in one of these libraries too. */
void release_libraries(void) {
  for (struct destructor *spent; (spent = spent_destructors);) {
    void *library = spent->library;
    spent_destructors = spent->older;
    free(spent);
    if (library) dlclose(library);
  }
}

void __funcs_on_exit(void);
DECLARE_ORIGINAL(__funcs_on_exit);

void REPLACEMENT(__funcs_on_exit)(void) {
  destroy_thread_locals();
  release_libraries();
  lock(&lasting);
  while (lasting_destructors) destroy(&lasting_destructors, lasting_destructors);
  unlock(&lasting);
  ORIGINAL(__funcs_on_exit)();
}
