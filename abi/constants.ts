// The public numbers. This file is both TypeScript and AssemblyScript, so the host and the core share one
// copy. A test checks that the C headers have the same values.

export const RTLD_LAZY = 1;
export const RTLD_NOW = 2;
export const RTLD_NOLOAD = 4;
export const RTLD_LOCAL = 0;
export const RTLD_GLOBAL = 0x100;
export const RTLD_PARENT = 0x200;
export const RTLD_GROUP = 0x400;
export const RTLD_WORLD = 0x800;
export const RTLD_NODELETE = 0x1000;
export const RTLD_FIRST = 0x2000;

export const RTLD_NEXT = -1;
export const RTLD_DEFAULT = -2;
export const RTLD_SELF = -3;
export const RTLD_PROBE = -4;

export const RTLD_DI_LMID = 1;
export const RTLD_DI_LINKMAP = 2;
export const RTLD_DI_SERINFO = 4;
export const RTLD_DI_SERINFOSIZE = 5;
export const RTLD_DI_ORIGIN = 6;
export const RTLD_DI_GETSIGNAL = 9;
export const RTLD_DI_SETSIGNAL = 10;
export const RTLD_DI_ARGSINFO = 11;
export const RTLD_DI_MMAPS = 12;
export const RTLD_DI_MMAPCNT = 13;
export const RTLD_DI_DEFERRED = 14;
export const RTLD_DI_DEFERRED_SYM = 15;
// Oracle does not publish the numbers of the two TLS requests. These are the next free ones.
export const RTLD_DI_TLS_MODID = 16;
export const RTLD_DI_TLS_DATA = 17;

export const RTLD_DL_SYMENT = 1;
export const RTLD_DL_LINKMAP = 2;

export const LM_ID_BASE = 0;
export const LM_ID_LDSO = 1;
export const LM_ID_NEWLM = 0xff;

export const LA_SER_ORIG = 1;
export const LA_SER_LIBPATH = 2;
export const LA_SER_RUNPATH = 4;
export const LA_SER_CONFIG = 8;
export const LA_SER_DEFAULT = 0x40;
export const LA_SER_SECURE = 0x80;

export const PROT_READ = 1;
export const PROT_WRITE = 2;
export const PROT_EXEC = 4;

export const PATH_MAX = 1024;
export const SIGKILL = 9;

export const DT_NULL = 0;
export const DT_NEEDED = 1;
export const DT_STRTAB = 5;
export const DT_STRSZ = 10;
export const DT_SONAME = 14;
export const DT_RUNPATH = 29;
export const DT_POSFLAG_1 = 0x6ffffdfd;
export const DT_AUXILIARY = 0x7ffffffd;
export const DT_FILTER = 0x7fffffff;

export const DF_P1_LAZYLOAD = 1;
export const DF_P1_DEFERRED = 4;

export const AT_NULL = 0;
export const AT_PAGESZ = 6;
export const AT_ENTRY = 9;
export const AT_SUN_PLATFORM = 2008;
export const AT_SUN_EXECNAME = 2014;

export const PT_LOAD = 1;
export const PT_DYNAMIC = 2;
export const PT_TLS = 7;
