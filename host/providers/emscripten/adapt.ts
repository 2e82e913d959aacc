// Edits an object's file to suit this provider, before the core reads it.

import type { Candidate } from "../../files/files.js";
import { Miss } from "../../platform/miss.js";
import type { Thread } from "../../runtime/thread.js";
import { replace } from "../../wasm/replace.js";
import { addRunpath, renameImports } from "./binary/edits.js";
import { type Import, type Outline, outlineOf } from "./binary/outline.js";
import { redirect } from "./binary/redirect.js";
import { factsOf, type Program } from "./guest/program.js";
import { SCRIPT_EXPORT, SCRIPT_IMPORT } from "./scripts.js";

/** The functions of WASI that take one of the provider's descriptors are imported under this prefix instead. */
export const WASI_IMPORT = "emscripten:";

/** Every main module has one of these, for its JavaScript to pass strings with. */
export const PROGRAM_EXPORTS = ["_emscripten_stack_alloc", "stackAlloc", "emscripten_stack_get_current"];
const PROGRAM_IMPORTS = /^(__syscall_|emscripten_resize_heap$)/;
const THREAD_IMPORTS =
  /^(__pthread_create_js|_*emscripten_init_main_thread_js|_emscripten_thread_mailbox_await)$/;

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
    const mayBeMain = !program.facts && (file.isProgram ?? isNamed(file.path));
    // Only the imports of scripts are renamed in a library, so it is usually not read at all.
    const outline = mayBeMain || offer.evaluates ? outlineOf(file.bytes) : null;
    if (!outline) return file;
    const isMain = mayBeMain && isProgram(outline);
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
    const edits = [
      ...(isMain ? addRunpath(outline, "$ORIGIN") : []),
      ...renameImports(outline, nameOf),
      ...bodies,
    ];
    return edits.length > 0 ? { ...file, bytes: replace(outline.bytes, edits), original: file.bytes } : file;
  };
}
