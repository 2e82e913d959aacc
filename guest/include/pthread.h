/* Adds what wasi-libc's header leaves out and libpthread.so has. */
#ifndef __RTLD_PTHREAD_H
#define __RTLD_PTHREAD_H

#include_next <pthread.h>

#ifdef __cplusplus
extern "C" {
#endif

__attribute__((__noreturn__)) void pthread_exit(void *);
int pthread_cancel(pthread_t);

#ifdef __cplusplus
}
#endif

/* The one policy that `pthread_attr_setschedpolicy` takes. */
#ifndef SCHED_OTHER
#define SCHED_OTHER 0
#endif

/* As in glibc, an exception that leaves the block runs its cleanup handler. */
#if defined(__cplusplus) && defined(__EXCEPTIONS)
struct __attribute__((__visibility__("hidden"))) __rtld_cleanup : __ptcb {
  __rtld_cleanup(void (*__handler)(void *), void *__argument) { _pthread_cleanup_push(this, __handler, __argument); }
  ~__rtld_cleanup() { __pop(1); }
  /* `pthread_exit` pops every record before it unwinds, and clears its handler. */
  void __pop(int __call) {
    if (__f) _pthread_cleanup_pop(this, __call);
    __f = 0;
  }
};

#undef pthread_cleanup_push
#undef pthread_cleanup_pop
#define pthread_cleanup_push(handler, argument) do { __rtld_cleanup __cb(handler, argument);
#define pthread_cleanup_pop(call) __cb.__pop(call); } while (0)
#endif

#endif
