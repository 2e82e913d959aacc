// How the core is to recognise Emscripten's objects, and what it is to say of them.

import { Convention } from "../../../abi/protocol.js";
import type { ProviderFactory } from "../provider.js";

const PROVIDER = "add `providers: [emscripten()]`, from wasm-rtld/emscripten";
const EXPORT = "export it from the main module, as -sMAIN_MODULE=1 does";
const EXCEPTIONS = `for -fexceptions, ${PROVIDER}; or use -fwasm-exceptions`;

export const CONVENTIONS = {
  [Convention.Initialiser]: ["__post_instantiate"],
  [Convention.Finaliser]: ["__funcs_on_exit"],
  [Convention.Flusher]: ["__stdio_exit"],
  [Convention.StackLimits]: ["__set_stack_limits", "emscripten_stack_set_limits"],
  [Convention.TlsAllocator]: ["_emscripten_tls_init", "emscripten_tls_init"],
  [Convention.ThreadWord]: ["__THREW__", "__threwValue"],
  // Its `sbrk` moves through memory without asking whose it is.
  [Convention.OwnsAllMemory]: ["emscripten_resize_heap"],
  // Without -sWASM_BIGINT.
  [Convention.UnsplitPrefix]: ["orig$"],
  [Convention.SplitMark]: ["getTempRet0", "setTempRet0"],
  [Convention.ScriptPrefix]: ["emscripten_asm_const"],
  [Convention.ScriptMarker]: ["__em_js__"],
  [Convention.ScriptAdvice]: [
    "EM_JS and EM_ASM need `providers: [emscripten({ eval: true })]` or `run --eval`; or supply the function by name in imports.env",
  ],
  // The optimiser calls these where a format has no floating point, or no long double.
  [Convention.Alias]: ["printf", "fprintf", "sprintf"].flatMap((name) => [
    `${name.replace("p", "ip")} ${name}`,
    `__small_${name} ${name}`,
  ]),
  [Convention.RefusedType]: [`${"j".repeat(16)}>j build it without -sEMULATE_FUNCTION_POINTER_CASTS`],
  [Convention.Advice]: [
    "__asyncify_ build it without -sASYNCIFY",
    `__syscall_ ${PROVIDER}`,
    `_dlopen_js ${PROVIDER}`,
    `emscripten_gl ${PROVIDER}`,
    `__cxa_find_matching_catch_ ${EXCEPTIONS}`,
    `__resumeException ${EXCEPTIONS}`,
  ],
  [Convention.ProgramAdvice]: [`${EXPORT}, or if it is for exceptions, ${PROVIDER}`],
  [Convention.Allocating]: [
    " malloc calloc realloc reallocarray free aligned_alloc posix_memalign sbrk strdup strndup wcsdup asprintf vasprintf " +
      "getline getdelim fopen fdopen fmemopen fopencookie open_memstream open_wmemstream opendir fdopendir scandir " +
      "getcwd realpath setenv putenv regcomp regexec glob tsearch hcreate iconv_open ",
    `libc.so would make a second heap over the program's: ${EXPORT}`,
  ],
  // Their structures or flags differ between the two libcs, or between versions of Emscripten.
  [Convention.LibcSpecific]: [
    " open openat fcntl ioctl stat lstat fstat fstatat statvfs readdir scandir poll select pselect faccessat mkdirat " +
      "unlinkat renameat linkat symlinkat readlinkat utime utimes utimensat futimens gettimeofday clock_gettime " +
      "clock_getres clock_nanosleep nanosleep timespec_get time:i>i clock:>i ctime ctime_r gmtime gmtime_r localtime " +
      "localtime_r mktime timegm ",
    "Emscripten's structures and flags are not libc.so's: use a main module as the program, or link against libc.so",
  ],
};

export const emscriptenConventions: ProviderFactory = () => ({ conventions: CONVENTIONS });
