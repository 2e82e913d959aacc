// Edits an object's file to suit this provider, before the core reads it.

import type { Candidate } from "../../files/files.js";
import { Miss } from "../../platform/miss.js";
import type { Thread } from "../../runtime/thread.js";
import { replace } from "../../wasm/replace.js";
import { extendDylink, renameImports } from "./binary/edits.js";
import { type Import, type Outline, outlineOf } from "./binary/outline.js";
import { redirect } from "./binary/redirect.js";
import { factsOf, type Program } from "./guest/program.js";
import { SCRIPT_EXPORT, SCRIPT_IMPORT } from "./scripts.js";

/** The functions of WASI that take one of the provider's descriptors are imported under this prefix instead. */
export const WASI_IMPORT = "emscripten:";

/** Every main module has one of these, for its JavaScript to pass strings with. */
const PROGRAM_EXPORTS = ["_emscripten_stack_alloc", "stackAlloc", "emscripten_stack_get_current"];
const PROGRAM_IMPORTS = /^(__syscall_|emscripten_resize_heap$)/;
const THREAD_IMPORTS =
  /^(__pthread_create_js|_*emscripten_init_main_thread_js|_emscripten_thread_mailbox_await)$/;

/** The libraries that Emscripten writes in JavaScript. An object may import them and never call them. */
const JAVASCRIPT_LIBRARIES = [
  /^_*emscripten_|^_\w+_js$|^_emval_|^_embind_|^_Unwind_(Backtrace|Get|Find)/,
  /^(gl|glu|glut|glfw|glew|egl|al|alc|wgpu)[A-Z]|^(SDL|IMG|Mix|TTF|uuid)_/,
  /^(gethostby\w+|getproto\w+|[se]\w\wprotoent|getloadavg|strptime(_l)?|alarm|ftime|dysize)$/,
];

/**
 * Portable libraries refer to these in code that never runs in wasm, and a main module with few exports omits
 * them. They are made weak, since Emscripten's loader allows a missing function until it is called, even
 * under RTLD_NOW.
 */
const SELDOM_CALLED = new Set(
  `socket socketpair bind listen accept accept4 connect shutdown send sendto sendmsg recv recvfrom recvmsg getsockopt
  setsockopt getsockname getpeername tcgetattr tcsetattr setbuf signal sigaction kill pause sleep mprotect mlock munlock
  madvise fork vfork execv execve execvp waitpid popen pclose syslog openlog closelog`.split(/\s+/),
);

export function isMainModule(bytes: Uint8Array): boolean {
  const outline = outlineOf(bytes);
  return outline !== null && isProgram(outline);
}

function isProgram({ functions, calls }: Outline): boolean {
  return (
    PROGRAM_EXPORTS.some((name) => functions.has(name)) ||
    calls.some(({ name }) => PROGRAM_IMPORTS.test(name))
  );
}

interface Offer {
  /** The names of the WASI functions that the provider answers itself. */
  wasi: Set<string>;
  evaluates: boolean;
}

export function adapter(
  thread: Pick<Thread, "platform" | "settings" | "services" | "files">,
  program: Program,
  offer: Offer,
): (file: Candidate) => Candidate {
  const { settings, platform, services } = thread;
  const isNamed = (path: string) =>
    settings.program !== null && path === platform.locate("", thread.files.admit(settings.program));
  const isHosted = (name: string) => Object.hasOwn(services.imports.env ?? {}, name);

  return (file) => {
    const outline = outlineOf(file.bytes);
    if (!outline) return file;
    const isMain = !program.facts && isNamed(file.path) && isProgram(outline);
    if (isMain && outline.calls.some(({ name }) => THREAD_IMPORTS.test(name)))
      throw new Miss(
        "UNSUPPORTED",
        "Emscripten's threads need its JavaScript: build it without -pthread",
        true,
      );
    // A precompiled module's code cannot be edited. Its imports can be renamed, as they are supplied by
    // index.
    const bodies = isMain && !file.module ? redirect(outline) : [];
    if (isMain) program.facts = factsOf(file.path, outline, bodies.length > 0);
    // An ordinary module has a memory of its own, where the provider cannot serve it.
    else if (!outline.dylink) return file;

    const isScript = (name: string) => outline.globals.has(SCRIPT_EXPORT + name);
    const nameOf = ({ module, name, type }: Import) => {
      if (module === "env")
        return offer.evaluates && type && isScript(name) && !isHosted(name) ? SCRIPT_IMPORT + name : null;
      // Only a libc has system calls, and wasi-libc's descriptors are WASI's own.
      const isOurs = isMain && module === "wasi_snapshot_preview1" && offer.wasi.has(name);
      return isOurs && !Object.hasOwn(services.imports[module] ?? {}, name) ? WASI_IMPORT + name : null;
    };
    // A library's EM_JS and EM_ASM are required, but a program's are optional, since it contains all of
    // libc's.
    const mayBeMissing = (name: string) =>
      isScript(name) || name.startsWith("emscripten_asm_const")
        ? isMain
        : JAVASCRIPT_LIBRARIES.some((pattern) => pattern.test(name));
    const isOnlyCalled = (name: string) => outline.imports.every((each) => each.name !== name || each.type);
    const weak = outline.imports.filter(
      ({ module, name }) =>
        module !== "GOT.mem" && (mayBeMissing(name) || (SELDOM_CALLED.has(name) && isOnlyCalled(name))),
    );
    const edits = [
      ...extendDylink(
        outline,
        weak.map(({ name }) => name),
        isMain ? ["$ORIGIN"] : [],
      ),
      ...renameImports(outline, nameOf),
      ...bodies,
    ];
    return edits.length > 0 ? { ...file, bytes: replace(outline.bytes, edits) } : file;
  };
}
