/* The link map of wasm-rtld. A WebAssembly object has no ELF structures of its own: the linker
 * builds these from its metadata, so that code written for Solaris can walk them. */
#ifndef WASM_RTLD_LINK_H
#define WASM_RTLD_LINK_H

/* Quoted, to get the file beside this one even where libc's comes first in the search path. */
#include "dlfcn.h"
#include <stdint.h>

/* Bits of dls_flags: where a search path came from. */
#define LA_SER_ORIG 1
#define LA_SER_LIBPATH 2
#define LA_SER_RUNPATH 4
#define LA_SER_CONFIG 8
#define LA_SER_DEFAULT 0x40
#define LA_SER_SECURE 0x80

/* The version of the auditing interface. */
#define LAV_NONE 0
#define LAV_VERSION1 1
#define LAV_VERSION2 2
#define LAV_VERSION3 3
#define LAV_VERSION4 4
#define LAV_CURRENT LAV_VERSION4

/* Bits of la_objopen's result. A binding is audited if it is from an object with one, and to one with the other. */
#define LA_FLG_BINDTO 1
#define LA_FLG_BINDFROM 2

/* Values of la_activity's flag. */
#define LA_ACT_CONSISTENT 0
#define LA_ACT_ADD 1
#define LA_ACT_DELETE 2

/* Bits of la_symbind32's flags. The first two are always set: wasm has no hooks for entering and leaving a call. */
#define LA_SYMB_NOPLTENTER 1
#define LA_SYMB_NOPLTEXIT 2
#define LA_SYMB_STRUCTCALL 4
#define LA_SYMB_DLSYM 8
#define LA_SYMB_ALTVALUE 0x10

/* Values of d_tag. Entries that hold a name give its offset from DT_STRTAB. */
#define DT_NULL 0
#define DT_NEEDED 1
#define DT_STRTAB 5
#define DT_STRSZ 10
#define DT_SONAME 14
#define DT_RUNPATH 29
#define DT_POSFLAG_1 0x6ffffdfd
#define DT_AUXILIARY 0x7ffffffd
#define DT_FILTER 0x7fffffff

/* Bits of a DT_POSFLAG_1, which describes the DT_NEEDED after it. */
#define DF_P1_LAZYLOAD 1
#define DF_P1_DEFERRED 4

/* Values of p_type. */
#define PT_LOAD 1
#define PT_DYNAMIC 2
#define PT_TLS 7

/* Bits of p_flags. */
#define PF_X 1
#define PF_W 2
#define PF_R 4

/* The two halves of st_info. */
#define ELF32_ST_BIND(info) ((info) >> 4)
#define ELF32_ST_TYPE(info) ((info) & 0xf)
#define STB_LOCAL 0
#define STB_GLOBAL 1
#define STB_WEAK 2
#define STT_NOTYPE 0
#define STT_OBJECT 1
#define STT_FUNC 2
#define STT_TLS 6

#define ElfW(type) Elf32_##type

#ifdef __cplusplus
extern "C" {
#endif

typedef __UINT16_TYPE__ Elf32_Half;
typedef __UINT32_TYPE__ Elf32_Word;
typedef __INT32_TYPE__ Elf32_Sword;
__extension__ typedef __UINT64_TYPE__ Elf32_Xword;
typedef __UINT32_TYPE__ Elf32_Addr;
typedef __UINT32_TYPE__ Elf32_Off;

typedef struct {
  Elf32_Sword d_tag;
  union {
    Elf32_Word d_val;
    Elf32_Addr d_ptr;
  } d_un;
} Elf32_Dyn;

typedef struct {
  Elf32_Word st_name;
  Elf32_Addr st_value;
  Elf32_Word st_size;
  unsigned char st_info;
  unsigned char st_other;
  Elf32_Half st_shndx;
} Elf32_Sym;

typedef struct {
  Elf32_Word p_type;
  Elf32_Off p_offset;
  Elf32_Addr p_vaddr;
  Elf32_Addr p_paddr;
  Elf32_Word p_filesz;
  Elf32_Word p_memsz;
  Elf32_Word p_flags;
  Elf32_Word p_align;
} Elf32_Phdr;

typedef struct link_map {
  unsigned long l_addr;
  char *l_name;
  Elf32_Dyn *l_ld; /* ends with DT_NULL */
  struct link_map *l_next;
  struct link_map *l_prev;
  char *l_refname; /* a filter's filtee, otherwise null */
} Link_map;

struct dl_phdr_info {
  Elf32_Addr dlpi_addr;
  const char *dlpi_name;
  const Elf32_Phdr *dlpi_phdr;
  Elf32_Half dlpi_phnum;
  Elf32_Xword dlpi_adds; /* objects loaded so far */
  Elf32_Xword dlpi_subs; /* objects unloaded so far */
  size_t dlpi_tls_modid;
  void *dlpi_tls_data;
};

#pragma GCC visibility push(default)
int dl_iterate_phdr(int (*)(struct dl_phdr_info *, size_t, void *), void *);

/* An auditor, which LD_AUDIT names, defines la_version and any of the others. */
uint_t la_version(uint_t version);
char *la_objsearch(const char *name, uintptr_t *cookie, uint_t flag);
int la_objfilter(uintptr_t *filter_cookie, const char *filtee_name, uintptr_t *filtee_cookie, uint_t flags);
void la_activity(uintptr_t *cookie, uint_t flag);
uint_t la_objopen(Link_map *map, Lmid_t lmid, uintptr_t *cookie);
void la_preinit(uintptr_t *cookie);
/* st_name is the address of the symbol's name, and st_value that of the function. */
uintptr_t la_symbind32(Elf32_Sym *symbol, uint_t index, uintptr_t *from_cookie, uintptr_t *to_cookie, uint_t *flags);
uint_t la_objclose(uintptr_t *cookie);
#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

#endif
