// A process without threads gets a libpthread.so with only what libc lacks, such as semaphores and
// <threads.h>. The linker supplies no `__rtld_thread_*` imports to such a process, so they are defined here.
#include "internal.h"

#ifdef ONE_THREAD

void __rtld_thread_info(struct thread_info *info) {
  static struct {
    atomic_uint epoch, generation;
  } board;
  *info = (struct thread_info){.board = (struct board *)&board, .is_first = true, .lasts = true};
}

void __rtld_thread_sync(void) {}

void __rtld_thread_wait(atomic_uint *, unsigned, double milliseconds) {
  bool brief = milliseconds >= 0 && milliseconds < 1000;
  nanosleep(&(struct timespec){.tv_sec = !brief, .tv_nsec = brief ? milliseconds * 1e6 : 0}, NULL);
}

void __rtld_thread_exit(void) { __builtin_unreachable(); }

#endif
