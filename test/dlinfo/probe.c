/* Asks dlinfo from C, through the headers' structs, and answers in JSON of the shape that TypeScript gets. */
#include <dlfcn.h>
#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static char json[1 << 14];
static int length;

#define SAY(...) (length += snprintf(json + length, sizeof json - length, __VA_ARGS__))

static void text(const char *value) { value ? SAY("\"%s\"", value) : SAY("null"); }

static void end(const char *bracket) {
  if (json[length - 1] == ',') length--;
  SAY("%s", bracket);
}

static void strings(char **vector) {
  SAY("[");
  for (; *vector; vector++) SAY("\"%s\",", *vector);
  end("]");
}

static void link_map(Link_map *map, int direction) {
  if (!map) return text(NULL);
  SAY("{\"addr\":%lu,\"name\":\"%s\",\"ld\":%lu,\"refname\":", map->l_addr, map->l_name, (long)map->l_ld);
  text(map->l_refname);
  if (direction >= 0) SAY(",\"next\":"), link_map(map->l_next, 1);
  if (direction <= 0) SAY(",\"prev\":"), link_map(map->l_prev, -1);
  SAY("}");
}

static int search_path(void *handle) {
  Dl_serinfo_t size;
  if (dlinfo(handle, RTLD_DI_SERINFOSIZE, &size)) return -1;
  Dl_serinfo_t *info = memcpy(malloc(size.dls_size), &size, sizeof size);
  if (dlinfo(handle, RTLD_DI_SERINFO, info)) return -1;
  Dl_serpath_t *path = info->dls_serpath;
  SAY("[");
  for (uint_t i = 0; i < info->dls_cnt; i++)
    SAY("{\"name\":\"%s\",\"flags\":%u},", path[i].dls_name, path[i].dls_flags);
  end("]");
  return 0;
}

static int mappings(void *handle) {
  mmapobj_result_t maps[8];
  Dl_mapinfo_t info = {.dlm_maps = maps, .dlm_acnt = 8};
  if (dlinfo(handle, RTLD_DI_MMAPS, &info)) return -1;
  SAY("[");
  for (mmapobj_result_t *map = maps; map < maps + info.dlm_rcnt; map++)
    SAY("{\"addr\":%lu,\"msize\":%zu,\"fsize\":%zu,\"offset\":%zu,\"prot\":%u,\"flags\":%u},",
        (long)map->mr_addr, map->mr_msize, map->mr_fsize, map->mr_offset, map->mr_prot, map->mr_flags);
  end("]");
  return 0;
}

static void arguments(Dl_argsinfo_t *info) {
  SAY("{\"argc\":%ld,\"argv\":", info->dla_argc);
  strings(info->dla_argv);
  SAY(",\"envp\":");
  strings(info->dla_envp);
  SAY(",\"auxv\":[");
  for (auxv_t *entry = info->dla_auxv;; entry++) {
    SAY("{\"type\":%d,\"value\":", entry->a_type);
    if (entry->a_type == AT_SUN_PLATFORM || entry->a_type == AT_SUN_EXECNAME) text(entry->a_un.a_ptr);
    else SAY("%ld", entry->a_un.a_val);
    SAY("},");
    if (entry->a_type == AT_NULL) return end("]}");
  }
}

/* Null if dlinfo failed. */
const char *describe(void *handle, int request, int signal) {
  union {
    int number;
    Link_map *map;
    Dl_serinfo_t size;
    Dl_argsinfo_t arguments;
    char origin[PATH_MAX];
  } answer = {signal};
  length = 0;
  if (request == RTLD_DI_SERINFO) return search_path(handle) ? NULL : json;
  if (request == RTLD_DI_MMAPS) return mappings(handle) ? NULL : json;
  if (dlinfo(handle, request, &answer)) return NULL;
  switch (request) {
  case RTLD_DI_LINKMAP: link_map(answer.map, 0); break;
  case RTLD_DI_SERINFOSIZE: SAY("{\"size\":%zu,\"cnt\":%u}", answer.size.dls_size, answer.size.dls_cnt); break;
  case RTLD_DI_ORIGIN: text(answer.origin); break;
  case RTLD_DI_ARGSINFO: arguments(&answer.arguments); break;
  case RTLD_DI_TLS_DATA: answer.number ? SAY("%d", answer.number) : SAY("null"); break;
  default: SAY("%d", answer.number);
  }
  return json;
}

int exchange(void *handle, int request, const char *refname, const char *depname) {
  Dl_definfo_t names = {.dld_refname = refname, .dld_depname = depname};
  return dlinfo(handle, request, &names);
}

/* An object's dynamic entries, each as its tag and its name or value. */
const char *dynamic(void *handle) {
  Link_map *map;
  if (dlinfo(handle, RTLD_DI_LINKMAP, &map)) return NULL;
  const char *names = NULL;
  for (Elf32_Dyn *entry = map->l_ld; entry->d_tag != DT_NULL; entry++)
    if (entry->d_tag == DT_STRTAB) names = (const char *)entry->d_un.d_ptr;
  length = 0;
  SAY("[");
  for (Elf32_Dyn *entry = map->l_ld; entry->d_tag != DT_NULL; entry++) {
    if (entry->d_tag == DT_POSFLAG_1) SAY("[%d,%u],", entry->d_tag, entry->d_un.d_val);
    else if (entry->d_tag != DT_STRTAB && entry->d_tag != DT_STRSZ)
      SAY("[%d,\"%s\"],", entry->d_tag, names + entry->d_un.d_val);
  }
  end("]");
  return json;
}

/* Null if dladdr1 failed. */
const char *whereabouts(void *address) {
  Dl_info plain, info;
  Link_map *map;
  Elf32_Sym *symbol;
  if (!dladdr(address, &plain) || !dladdr1(address, &info, (void **)&map, RTLD_DL_LINKMAP) ||
      !dladdr1(address, &info, (void **)&symbol, RTLD_DL_SYMENT) || memcmp(&plain, &info, sizeof info))
    return NULL;
  length = 0;
  SAY("{\"fname\":\"%s\",\"fbase\":%lu,\"sname\":", info.dli_fname, (long)info.dli_fbase);
  text(info.dli_sname);
  info.dli_saddr ? SAY(",\"saddr\":%lu", (long)info.dli_saddr) : SAY(",\"saddr\":null");
  SAY(",\"map\":");
  text(map ? map->l_name : NULL);
  if (symbol) SAY(",\"value\":%u,\"type\":%d", symbol->st_value, ELF32_ST_TYPE(symbol->st_info));
  SAY("}");
  return json;
}

static int visit(struct dl_phdr_info *info, size_t size, void *unused) {
  SAY("{\"name\":\"%s\",\"adds\":%d,\"subs\":%d,\"modid\":%zu,\"tls\":%lu,\"headers\":[", info->dlpi_name,
      (int)info->dlpi_adds, (int)info->dlpi_subs, info->dlpi_tls_modid, (long)info->dlpi_tls_data);
  for (const Elf32_Phdr *header = info->dlpi_phdr; header < info->dlpi_phdr + info->dlpi_phnum; header++)
    SAY("{\"type\":%u,\"addr\":%u,\"offset\":%u,\"fsize\":%u,\"msize\":%u,\"align\":%u},", header->p_type,
        info->dlpi_addr + header->p_vaddr, header->p_offset, header->p_filesz, header->p_memsz, header->p_align);
  end("]},");
  return size != sizeof *info;
}

const char *objects(void) {
  length = 0;
  SAY("[");
  if (dl_iterate_phdr(visit, NULL)) return NULL;
  end("]");
  return json;
}

/* The calls themselves, for arguments that a test makes up. They touch no memory of their own. */
int c_dlinfo(void *handle, int request, void *pointer) { return dlinfo(handle, request, pointer); }
int c_dladdr1(void *address, void *info, void *extra, int flags) { return dladdr1(address, info, extra, flags); }
int c_iterate(void *callback, void *data) { return dl_iterate_phdr(callback, data); }
void *c_dlmopen(Lmid_t list, const char *name, int mode) { return dlmopen(list, name, mode); }
char *c_dlerror(void) { return dlerror(); }

int c_setenv(const char *name, const char *value) { return setenv(name, value, 1); }
int c_putenv(const char *entry) { return putenv(strdup(entry)); }
int c_unsetenv(const char *name) { return unsetenv(name); }
int clearenv(void);
int c_clearenv(void) { return clearenv(); }

int probe_data[4] = {1, 2, 3, 4};
char probe_zeroes[5000];
