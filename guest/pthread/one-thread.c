// What a process without threads has in the place of thread.c and stdio.c.
#include "internal.h"

#include <stdio.h>

static struct __ptcb *cleanups;

// libc's own versions of these two keep no list for `pthread_exit` to run.

WEAK void _pthread_cleanup_push(struct __ptcb *record, void (*handler)(void *), void *argument) {
  *record = (struct __ptcb){handler, argument, cleanups};
  cleanups = record;
}

WEAK void _pthread_cleanup_pop(struct __ptcb *record, int call) {
  cleanups = record->__next;
  conclude_cleanup(record, call);
}

WEAK void pthread_exit(void *) {
  while (cleanups) _pthread_cleanup_pop(cleanups, true);
  exit(0);
}

WEAK void flockfile(FILE *) {}
WEAK int ftrylockfile(FILE *) { return 0; }
WEAK void funlockfile(FILE *) {}
