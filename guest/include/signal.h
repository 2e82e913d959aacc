/* Adds what wasi-libc's header leaves out and libwasi-posix.so has. */
#ifndef __RTLD_SIGNAL_H
#define __RTLD_SIGNAL_H

#include <features.h>
#include_next <signal.h>

#ifdef __RTLD_POSIX
#include <__typedef_sigset_t.h>

#define SIG_BLOCK 0
#define SIG_UNBLOCK 1
#define SIG_SETMASK 2

/* SA_SIGINFO and SA_ONSTACK are left out: a program that sees them expects related declarations too. */
#define SA_NOCLDSTOP 1
#define SA_RESTART 0x10000000
#define SA_NODEFER 0x40000000
#define SA_RESETHAND 0x80000000

struct sigaction {
  void (*sa_handler)(int);
  sigset_t sa_mask;
  int sa_flags;
};

__RTLD_EXTERN int(sigaction)(int, const struct sigaction *, struct sigaction *);
__RTLD_EXTERN int(sigprocmask)(int, const sigset_t *, sigset_t *);
__RTLD_EXTERN int(sigemptyset)(sigset_t *);
__RTLD_EXTERN int(sigfillset)(sigset_t *);
__RTLD_EXTERN int(sigaddset)(sigset_t *, int);
__RTLD_EXTERN int(sigdelset)(sigset_t *, int);
#endif

#endif
