/* Shows this program's part of memory, and which segment holds one of its variables. */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

char buffer[4096];

static int failed(void) {
  fprintf(stderr, "%s\n", dlerror());
  return EXIT_FAILURE;
}

static void show(const mmapobj_result_t *segment) {
  int has_buffer = buffer >= segment->mr_addr && buffer < segment->mr_addr + segment->mr_msize;
  printf("%p r%c %zu bytes from the file, %zu zeroed%s\n", (void *)segment->mr_addr,
         segment->mr_prot & PROT_WRITE ? 'w' : '-', segment->mr_fsize, segment->mr_msize - segment->mr_fsize,
         has_buffer ? ", with buffer" : "");
}

int main(void) {
  uint_t count;
  if (dlinfo(RTLD_SELF, RTLD_DI_MMAPCNT, &count) != 0) return failed();

  mmapobj_result_t segments[count];
  Dl_mapinfo_t request = {.dlm_maps = segments, .dlm_acnt = count};
  if (dlinfo(RTLD_SELF, RTLD_DI_MMAPS, &request) != 0) return failed();
  for (uint_t i = 0; i < request.dlm_rcnt; i++) show(&segments[i]);
}
