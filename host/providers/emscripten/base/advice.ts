// Advice that the core adds to errors about those imports of Emscripten's objects that nothing supplies.

import { Convention } from "../../../../abi/protocol.js";

const PROVIDER = "add `providers: [emscripten()]`, from wasm-rtld/emscripten";
const EXPORT = "export it from the main module, as -sMAIN_MODULE=1 does";
const EXCEPTIONS = `for -fexceptions, ${PROVIDER}; or use -fwasm-exceptions`;

export const OWN_SCRIPT =
  "it is the application's own JavaScript: start that with `attach`, from wasm-rtld/attach, or supply it in imports.env";

export const ADVICE = {
  [Convention.ScriptPrefix]: ["emscripten_asm_const"],
  [Convention.ScriptMarker]: ["__em_js__"],
  [Convention.ScriptAdvice]: [
    "EM_JS and EM_ASM need `providers: [emscripten({ eval: true })]` or `run --eval`; or supply the function by name in imports.env",
  ],
  [Convention.Advice]: [
    "__asyncify_ build it without -sASYNCIFY",
    `__syscall_ ${PROVIDER}`,
    `_dlopen_js ${PROVIDER}`,
    `emscripten_gl ${PROVIDER}`,
    `__cxa_find_matching_catch_ ${EXCEPTIONS}`,
    `__resumeException ${EXCEPTIONS}`,
  ],
  [Convention.ProgramAdvice]: [`${EXPORT}, or if it is for exceptions, ${PROVIDER}`, OWN_SCRIPT],
  [Convention.Allocating]: [
    " malloc calloc realloc reallocarray free aligned_alloc posix_memalign sbrk strdup strndup wcsdup asprintf vasprintf " +
      "getline getdelim fopen fdopen fmemopen fopencookie open_memstream open_wmemstream opendir fdopendir scandir " +
      "getcwd realpath setenv putenv regcomp regexec glob tsearch hcreate iconv_open ",
    `libc.so would make a second heap over the program's: ${EXPORT}`,
  ],
};
