// How the core is to recognise Emscripten's objects.

import { Convention } from "../../../../abi/protocol.js";
import type { ProviderFactory } from "../../provider.js";

/** An object that passes each i64 as two i32s gets the high half of a result from this. */
export const GET_HIGH_WORD = "getTempRet0";

export const CONVENTIONS = {
  [Convention.Initialiser]: ["__post_instantiate"],
  [Convention.Finaliser]: ["__funcs_on_exit"],
  [Convention.Flusher]: ["__stdio_exit"],
  [Convention.StackLimits]: ["__set_stack_limits", "emscripten_stack_set_limits"],
  [Convention.TlsAllocator]: ["_emscripten_tls_init", "emscripten_tls_init"],
  [Convention.ThreadWord]: ["__THREW__", "__threwValue"],
  // Emscripten's `sbrk` assumes that it owns all memory above its heap base.
  [Convention.OwnsAllMemory]: ["emscripten_resize_heap"],
  [Convention.BreakAddress]: ["emscripten_get_sbrk_ptr"],
  // Without -sWASM_BIGINT.
  [Convention.UnsplitPrefix]: ["orig$"],
  [Convention.SplitMark]: [GET_HIGH_WORD, "setTempRet0"],
  // The optimiser calls these where a format has no floating point, or no long double.
  [Convention.Alias]: ["printf", "fprintf", "sprintf"].flatMap((name) => [
    `${name.replace("p", "ip")} ${name}`,
    `__small_${name} ${name}`,
  ]),
  [Convention.RefusedType]: [`${"j".repeat(16)}>j build it without -sEMULATE_FUNCTION_POINTER_CASTS`],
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
