/* WASI has no users: each lookup fails with ENOSYS. */
#ifndef __RTLD_PWD_H
#define __RTLD_PWD_H

#include <features.h>
#include <sys/types.h>

struct passwd {
  char *pw_name;
  char *pw_passwd;
  uid_t pw_uid;
  gid_t pw_gid;
  char *pw_gecos;
  char *pw_dir;
  char *pw_shell;
};

__RTLD_EXTERN struct passwd *getpwuid(uid_t);
__RTLD_EXTERN struct passwd *getpwnam(const char *);

#endif
