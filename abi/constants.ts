// The public numbers. This file is both TypeScript and AssemblyScript, so the host and the core share one
// copy. A test checks that the C headers have the same values.

/** A mode: a function that nothing defines yet is looked up at its first call. */
export const RTLD_LAZY = 1;
/** A mode, and the default: every import must bind before `dlopen` returns. */
export const RTLD_NOW = 2;
/** A mode: the open succeeds only if the object is already loaded. */
export const RTLD_NOLOAD = 4;
/** A mode, and the default: objects that are loaded later do not see this one's symbols. */
export const RTLD_LOCAL = 0;
/** A mode: objects that are loaded later see the symbols of this one and of its dependencies. */
export const RTLD_GLOBAL = 0x100;
/** A mode: the new objects also see the object that opened them. */
export const RTLD_PARENT = 0x200;
/** A mode: the new objects see only the opened object and its dependencies. */
export const RTLD_GROUP = 0x400;
/** A mode: the new objects see only the global objects. */
export const RTLD_WORLD = 0x800;
/** A mode: the object is never unloaded. */
export const RTLD_NODELETE = 0x1000;
/** A mode: `dlsym` on the handle searches the opened object alone, without its dependencies. */
export const RTLD_FIRST = 0x2000;

/** A special handle: `dlsym` searches the objects that come after the caller. */
export const RTLD_NEXT = -1;
/** A special handle: `dlsym` searches as an import of the caller's would. */
export const RTLD_DEFAULT = -2;
/** A special handle: the caller. `dlsym` searches it and the objects that come after it. */
export const RTLD_SELF = -3;
/** A special handle, like `RTLD_DEFAULT`, for testing whether an optional symbol is there. */
export const RTLD_PROBE = -4;

/** Asks `dlinfo` for the id of the object's link-map list. */
export const RTLD_DI_LMID = 1;
/** Asks `dlinfo` for the object's entry in its link-map list. */
export const RTLD_DI_LINKMAP = 2;
/** Asks `dlinfo` for the directories that the object searches for libraries. */
export const RTLD_DI_SERINFO = 4;
/** Asks `dlinfo` for the size of the buffer that C needs for `RTLD_DI_SERINFO`. */
export const RTLD_DI_SERINFOSIZE = 5;
/** Asks `dlinfo` for the directory that the object was loaded from. */
export const RTLD_DI_ORIGIN = 6;
/** Asks `dlinfo` for the signal with which a fatal runtime error ends the process. */
export const RTLD_DI_GETSIGNAL = 9;
/** Has `dlinfo` set the signal with which a fatal runtime error ends the process. */
export const RTLD_DI_SETSIGNAL = 10;
/** Asks `dlinfo` for the process's arguments, environment and auxiliary vector. */
export const RTLD_DI_ARGSINFO = 11;
/** Asks `dlinfo` where the object's data lies in memory. */
export const RTLD_DI_MMAPS = 12;
/** Asks `dlinfo` how many mappings `RTLD_DI_MMAPS` would give. */
export const RTLD_DI_MMAPCNT = 13;
/** Has `dlinfo` replace a deferred dependency, which is given by its name. */
export const RTLD_DI_DEFERRED = 14;
/** Has `dlinfo` replace a deferred dependency, which is given by one of its functions. */
export const RTLD_DI_DEFERRED_SYM = 15;
// Oracle does not publish the numbers of the two TLS requests. These are the next free ones.
/** Asks `dlinfo` for the object's thread-local module id, which is 0 if it has none. */
export const RTLD_DI_TLS_MODID = 16;
/** Asks `dlinfo` for the calling thread's block of the object's thread-locals. */
export const RTLD_DI_TLS_DATA = 17;

/** Asks C's `dladdr1` for the symbol's `Elf32_Sym`. */
export const RTLD_DL_SYMENT = 1;
/** Asks C's `dladdr1` for the object's `Link_map`. */
export const RTLD_DL_LINKMAP = 2;

/** The link-map list that a process starts with, and that has the program. */
export const LM_ID_BASE = 0;
/** The linker's own list on Solaris. Here nothing can be loaded on it. */
export const LM_ID_LDSO = 1;
/** Has `dlmopen` make a new link-map list. */
export const LM_ID_NEWLM = 0xff;

/** Where a searched path came from: it is the name as it was asked for. */
export const LA_SER_ORIG = 1;
/** Where a searched path came from: `libraryPath` or `LD_LIBRARY_PATH`. */
export const LA_SER_LIBPATH = 2;
/** Where a searched path came from: the object's runpath. */
export const LA_SER_RUNPATH = 4;
/** Where a searched path came from: Solaris's configuration file. It never occurs here. */
export const LA_SER_CONFIG = 8;
/** Where a searched path came from: the directory of the shipped libraries. */
export const LA_SER_DEFAULT = 0x40;
/** Where a searched path came from: Solaris's secure directories. It never occurs here. */
export const LA_SER_SECURE = 0x80;

/** In a mapping's `prot`: it may be read. */
export const PROT_READ = 1;
/** In a mapping's `prot`: it is meant to be written. Wasm does not enforce this. */
export const PROT_WRITE = 2;
/** In a mapping's `prot`: it holds code. It never occurs here, since wasm's code is not in memory. */
export const PROT_EXEC = 4;

/** The size of the buffer that C passes for `RTLD_DI_ORIGIN`. */
export const PATH_MAX = 1024;
/** The default signal of a fatal runtime error. */
export const SIGKILL = 9;

/** A tag in a link map's dynamic entries: their end. */
export const DT_NULL = 0;
/** A dynamic tag: the name of a dependency, as an offset in the string table. */
export const DT_NEEDED = 1;
/** A dynamic tag: the address of the string table. */
export const DT_STRTAB = 5;
/** A dynamic tag: the size of the string table. */
export const DT_STRSZ = 10;
/** A dynamic tag: the object's soname. */
export const DT_SONAME = 14;
/** A dynamic tag: the object's runpath. */
export const DT_RUNPATH = 29;
/** A dynamic tag: `DF_P1_` flags for the entry that follows. */
export const DT_POSFLAG_1 = 0x6ffffdfd;
/** A dynamic tag: the name of an auxiliary filtee. */
export const DT_AUXILIARY = 0x7ffffffd;
/** A dynamic tag: the name of a standard filtee. */
export const DT_FILTER = 0x7fffffff;

/** In `DT_POSFLAG_1`: the next dependency is loaded when it is first used. */
export const DF_P1_LAZYLOAD = 1;
/** In `DT_POSFLAG_1`: the next dependency is deferred, so even `RTLD_NOW` does not load it. */
export const DF_P1_DEFERRED = 4;

/** A type in the auxiliary vector: its end. */
export const AT_NULL = 0;
/** A type in the auxiliary vector: the size of a page. */
export const AT_PAGESZ = 6;
/** A type in the auxiliary vector: the program's entry point. */
export const AT_ENTRY = 9;
/** A type in the auxiliary vector: the name of the platform. */
export const AT_SUN_PLATFORM = 2008;
/** A type in the auxiliary vector: the path of the program. */
export const AT_SUN_EXECNAME = 2014;

/** A header that `dl_iterate_phdr` gives: a range of the object's data. */
export const PT_LOAD = 1;
/** A header that `dl_iterate_phdr` gives: the object's dynamic entries. */
export const PT_DYNAMIC = 2;
/** A header that `dl_iterate_phdr` gives: the object's thread-local storage. */
export const PT_TLS = 7;
