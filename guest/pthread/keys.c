// Thread-specific data.
#include "internal.h"

/** A key is in use while its generation is odd. A value counts only under the generation that set it. */
static struct {
  atomic_uint generation;
  void (*destructor)(void *);
} keys[PTHREAD_KEYS_MAX];

static _Thread_local struct {
  unsigned generation;
  void *value;
} specifics[PTHREAD_KEYS_MAX];

static bool exists(pthread_key_t key) { return key < PTHREAD_KEYS_MAX && keys[key].generation % 2; }

int REPLACEMENT(pthread_key_create)(pthread_key_t *created, void (*destructor)(void *)) {
  for (pthread_key_t key = 0; key < PTHREAD_KEYS_MAX; key++) {
    unsigned generation = keys[key].generation;
    if (generation % 2 || !swap_if(&keys[key].generation, generation, generation + 1)) continue;
    keys[key].destructor = destructor;
    *created = key;
    return 0;
  }
  return EAGAIN;
}

int REPLACEMENT(pthread_key_delete)(pthread_key_t key) {
  if (!exists(key)) return EINVAL;
  keys[key].generation++;
  return 0;
}

void *REPLACEMENT(pthread_getspecific)(pthread_key_t key) {
  return key < PTHREAD_KEYS_MAX && specifics[key].generation == keys[key].generation ? specifics[key].value : NULL;
}

int REPLACEMENT(pthread_setspecific)(pthread_key_t key, const void *value) {
  if (!exists(key)) return EINVAL;
  // The linker must know of this thread, to have the value destroyed when the thread ends.
  here();
  specifics[key].generation = keys[key].generation;
  specifics[key].value = (void *)value;
  return 0;
}

void destroy_specifics(void) {
  catch_up();
  bool called = true;
  for (int round = 0; called && round < PTHREAD_DESTRUCTOR_ITERATIONS; round++) {
    called = false;
    for (pthread_key_t key = 0; key < PTHREAD_KEYS_MAX; key++) {
      void *value = REPLACEMENT(pthread_getspecific)(key);
      if (!value || !keys[key].destructor) continue;
      specifics[key].value = NULL;
      call_handler(keys[key].destructor, value);
      called = true;
    }
  }
}
