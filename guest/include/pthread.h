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

#endif
