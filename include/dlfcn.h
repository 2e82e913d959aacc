/* The dynamic linking calls of wasm-rtld, with the names and numbers of Solaris.
 * Nothing here needs a C library, so it also serves -nostdlib and Emscripten builds. */
#ifndef WASM_RTLD_DLFCN_H
#define WASM_RTLD_DLFCN_H

#include <stddef.h>

/* Modes for dlopen and dlmopen. */
#define RTLD_LAZY 1
#define RTLD_NOW 2
#define RTLD_NOLOAD 4
#define RTLD_LOCAL 0
#define RTLD_GLOBAL 0x100
#define RTLD_PARENT 0x200
#define RTLD_GROUP 0x400
#define RTLD_WORLD 0x800
#define RTLD_NODELETE 0x1000
#define RTLD_FIRST 0x2000

/* Flags for dldump. */
#define RTLD_MEMORY 0x1000
#define RTLD_STRIP 0x2000

/* Handles that name a search, starting from the calling object. */
#define RTLD_NEXT ((void *)-1)
#define RTLD_DEFAULT ((void *)-2)
#define RTLD_SELF ((void *)-3)
#define RTLD_PROBE ((void *)-4)

/* Requests for dlinfo, each with the type of its third argument. */
#define RTLD_DI_LMID 1          /* Lmid_t * */
#define RTLD_DI_LINKMAP 2       /* Link_map ** */
#define RTLD_DI_SERINFO 4       /* Dl_serinfo_t * */
#define RTLD_DI_SERINFOSIZE 5   /* Dl_serinfo_t * */
#define RTLD_DI_ORIGIN 6        /* char[PATH_MAX] */
#define RTLD_DI_GETSIGNAL 9     /* int * */
#define RTLD_DI_SETSIGNAL 10    /* int * */
#define RTLD_DI_ARGSINFO 11     /* Dl_argsinfo_t * */
#define RTLD_DI_MMAPS 12        /* Dl_mapinfo_t * */
#define RTLD_DI_MMAPCNT 13      /* uint_t * */
#define RTLD_DI_DEFERRED 14     /* Dl_definfo_t * */
#define RTLD_DI_DEFERRED_SYM 15 /* Dl_definfo_t * */
/* The Solaris numbers of these two are unconfirmed; ours are the next free ones. */
#define RTLD_DI_TLS_MODID 16 /* size_t * */
#define RTLD_DI_TLS_DATA 17  /* void ** */

/* What dladdr1 stores through its third argument. */
#define RTLD_DL_SYMENT 1  /* Elf32_Sym * */
#define RTLD_DL_LINKMAP 2 /* Link_map * */

/* Link-map lists for dlmopen. */
#define LM_ID_BASE 0
#define LM_ID_LDSO 1
#define LM_ID_NEWLM 0xff

/* Bits of mr_prot. They are spelled as in <sys/mman.h>, which may then define them again. */
#ifndef PROT_READ
#define PROT_READ 1
#endif
#ifndef PROT_WRITE
#define PROT_WRITE 2
#endif
#ifndef PROT_EXEC
#define PROT_EXEC 4
#endif

/* Values of a_type. */
#define AT_NULL 0
#define AT_PAGESZ 6
#define AT_ENTRY 9
#define AT_SUN_PLATFORM 2008
#define AT_SUN_EXECNAME 2014

#ifdef __cplusplus
extern "C" {
#endif

typedef unsigned int uint_t;
typedef unsigned long Lmid_t;

typedef struct dl_info {
  const char *dli_fname;
  void *dli_fbase;
  const char *dli_sname;
  void *dli_saddr;
} Dl_info, Dl_info_t;

typedef struct dl_serpath {
  char *dls_name;
  uint_t dls_flags; /* LA_SER_* from <link.h> */
} Dl_serpath, Dl_serpath_t;

typedef struct dl_serinfo {
  size_t dls_size; /* of the whole buffer, strings included */
  uint_t dls_cnt;
  Dl_serpath dls_serpath[1]; /* really dls_cnt entries */
} Dl_serinfo, Dl_serinfo_t;

typedef struct mmapobj_result {
  char *mr_addr;
  size_t mr_msize;  /* bytes in memory */
  size_t mr_fsize;  /* those of them that came from the file */
  size_t mr_offset; /* where the data starts, counted from mr_addr */
  uint_t mr_prot;   /* PROT_*; WebAssembly does not enforce them */
  uint_t mr_flags;
} mmapobj_result_t;

typedef struct dl_mapinfo {
  mmapobj_result_t *dlm_maps;
  uint_t dlm_acnt; /* room in dlm_maps, set by the caller */
  uint_t dlm_rcnt; /* entries filled, set by dlinfo */
} Dl_mapinfo, Dl_mapinfo_t;

typedef struct {
  int a_type;
  union {
    long a_val;
    void *a_ptr;
    void (*a_fcn)(void);
  } a_un;
} auxv_t;

typedef struct dl_argsinfo {
  long dla_argc;
  char **dla_argv;
  char **dla_envp;
  auxv_t *dla_auxv; /* ends with AT_NULL */
} Dl_argsinfo, Dl_argsinfo_t;

typedef struct dl_definfo {
  const char *dld_refname; /* the dependency, or one of its symbols */
  const char *dld_depname; /* what to load in its place */
} Dl_definfo, Dl_definfo_t;

/* Default visibility keeps these importable under `#pragma GCC visibility push(hidden)`. */
#pragma GCC visibility push(default)
void *dlopen(const char *, int);
void *dlmopen(Lmid_t, const char *, int);
void *dlsym(void *__restrict, const char *__restrict);
int dlclose(void *);
int dldump(const char *, const char *, int);
char *dlerror(void);
int dladdr(const void *, Dl_info *);
int dladdr1(const void *, Dl_info *, void **, int);
int dlinfo(void *, int, void *);
#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

#endif
