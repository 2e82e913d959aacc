/* WASI has no child processes: each wait fails with ENOSYS. */
#ifndef __RTLD_SYS_WAIT_H
#define __RTLD_SYS_WAIT_H

#include <features.h>
#include <sys/types.h>

#ifndef WEXITSTATUS
#define WNOHANG 1
#define WUNTRACED 2
#define WEXITSTATUS(status) (((status) >> 8) & 0xff)
#define WTERMSIG(status) ((status) & 0x7f)
#define WSTOPSIG(status) WEXITSTATUS(status)
#define WIFEXITED(status) (WTERMSIG(status) == 0)
#define WIFSTOPPED(status) (((status) & 0xff) == 0x7f)
#define WIFSIGNALED(status) (WTERMSIG(status) != 0 && WTERMSIG(status) != 0x7f)
#endif

__RTLD_EXTERN pid_t wait(int *);
__RTLD_EXTERN pid_t waitpid(pid_t, int *, int);

#endif
