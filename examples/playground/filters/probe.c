/* dlinfo says where a TLS block is, but only the program headers say how large. */
#include <link.h>

typedef struct {
  size_t module, size;
} Question;

static int visit(struct dl_phdr_info *object, size_t size, void *data) {
  Question *question = data;
  if (object->dlpi_tls_modid != question->module) return 0;
  for (int i = 0; i < object->dlpi_phnum; i++)
    if (object->dlpi_phdr[i].p_type == PT_TLS) question->size = object->dlpi_phdr[i].p_memsz;
  return 1;
}

size_t tls_size(size_t module) {
  Question question = {module, 0};
  dl_iterate_phdr(visit, &question);
  return question.size;
}
