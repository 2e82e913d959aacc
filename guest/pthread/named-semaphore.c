// Named semaphores. Their names are the process's own, since it shares no memory with another.
#include "internal.h"

#include <search.h>
#include <semaphore.h>
#include <stdarg.h>
#include <string.h>

struct named {
  /** Comes first, so that its address is that of the record. */
  sem_t semaphore;
  /** One for each `sem_open` that has not been closed, and one until the name is unlinked. */
  unsigned users;
  char name[];
};

/** A tree of the records' names, for `tsearch`. */
static void *names;
static pthread_mutex_t names_mutex = PTHREAD_MUTEX_INITIALIZER;

static void unlock_names(int *) { pthread_mutex_unlock(&names_mutex); }
#define LOCK_NAMES __attribute__((cleanup(unlock_names), unused)) int locked = pthread_mutex_lock(&names_mutex)

static int compare_names(const void *left, const void *right) { return strcmp(left, right); }

static struct named *find_named(const char *name) {
  char **found = tfind(name, &names, compare_names);
  return found ? (struct named *)(*found - offsetof(struct named, name)) : NULL;
}

static struct named *create_named(const char *name, unsigned value) {
  if (value > INT_MAX) return fail_with_null(EINVAL);
  struct named *named = malloc(sizeof *named + strlen(name) + 1);
  if (!named || !tsearch(strcpy(named->name, name), &names, compare_names)) {
    free(named);
    return fail_with_null(ENOMEM);
  }
  named->users = 1;
  sem_init(&named->semaphore, false, value);
  return named;
}

static int release_named(struct named *named) {
  if (--named->users == 0) free(named);
  return 0;
}

sem_t *sem_open(const char *name, int flags, ...) {
  name += strspn(name, "/");
  if (!*name || strchr(name, '/')) return fail_with_null(EINVAL);
  if (strlen(name) > NAME_MAX) return fail_with_null(ENAMETOOLONG);
  LOCK_NAMES;
  struct named *named = find_named(name);
  if (named && flags & O_CREAT && flags & O_EXCL) return fail_with_null(EEXIST);
  if (!named && !(flags & O_CREAT)) return fail_with_null(ENOENT);
  if (!named) {
    va_list rest;
    va_start(rest, flags);
    va_arg(rest, mode_t);
    named = create_named(name, va_arg(rest, unsigned));
    va_end(rest);
  }
  if (!named) return SEM_FAILED;
  named->users++;
  return &named->semaphore;
}

int sem_close(sem_t *semaphore) {
  if (!semaphore) return fail(EINVAL);
  LOCK_NAMES;
  return release_named((struct named *)semaphore);
}

int sem_unlink(const char *name) {
  name += strspn(name, "/");
  if (strlen(name) > NAME_MAX) return fail(ENAMETOOLONG);
  LOCK_NAMES;
  struct named *named = find_named(name);
  if (!named) return fail(ENOENT);
  tdelete(name, &names, compare_names);
  return release_named(named);
}
