/* Lists the directories in which this program's dlopen would look for a bare name. */
#include <dlfcn.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>

static const char *source_of(uint_t flags) {
  if (flags & LA_SER_LIBPATH) return "library path";
  return flags & LA_SER_RUNPATH ? "runpath" : "default";
}

/* The first request measures the answer, and the second fills a buffer that starts with those measures. */
static Dl_serinfo_t *search_paths(void *object) {
  Dl_serinfo_t measures;
  if (dlinfo(object, RTLD_DI_SERINFOSIZE, &measures) != 0) return NULL;
  Dl_serinfo_t *paths = malloc(measures.dls_size);
  if (!paths) abort();
  *paths = measures;
  if (dlinfo(object, RTLD_DI_SERINFO, paths) == 0) return paths;
  free(paths);
  return NULL;
}

int main(void) {
  Dl_serinfo_t *paths = search_paths(RTLD_SELF);
  if (!paths) {
    fprintf(stderr, "%s\n", dlerror());
    return EXIT_FAILURE;
  }
  const Dl_serpath_t *first = paths->dls_serpath;
  for (const Dl_serpath_t *each = first; each < first + paths->dls_cnt; each++)
    printf("%-12s  %s\n", source_of(each->dls_flags), each->dls_name);
  free(paths);
}
