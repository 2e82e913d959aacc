// The flags and libraries that the shipped runtime requires of a build. The compiler driver uses them
// unchanged.
import { packagePath } from "../../platform/node/package.js";
import { clangPath, readInput } from "../files.js";
import { exportNames } from "../objects/shared.js";
import { ensureLibcxx, libraryPath } from "./libraries.js";
import { posixFlags, posixLibraries } from "./posix.js";

/** The facts about a build that decide which parts of the runtime it uses. */
export interface Profile {
  readonly threads: boolean;
  readonly setjmp: boolean;
  /** Some source is C++, or the command line asks for the C++ library. */
  readonly cxx: boolean;
  /** False for `-nostdlib` and for the Emscripten target. */
  readonly libc: boolean;
  readonly emscripten: boolean;
  /** A program with a fixed address, and with libc and libc++ inside. */
  readonly standalone: boolean;
  /** Set by `-static`. */
  readonly archivesOnly: boolean;
  /** Whether the user gave Clang one of these options. */
  has(...flags: string[]): boolean;
}

function usesLibcxx(profile: Profile): boolean {
  return profile.cxx && profile.libc && !profile.has("-nostdlib++", "-nodefaultlibs");
}

/** Whether libc++ is linked statically, which always brings thread-locals. */
export function carriesLibcxx(profile: Profile): boolean {
  return profile.standalone && usesLibcxx(profile);
}

/**
 * Without atomics, LLVM turns atomics and thread-locals into plain variables, which is wrong as soon as the host starts
 * a thread. So they are on unless the user chooses otherwise. An Emscripten side module must match its main module.
 */
function hasAtomics(profile: Profile): boolean {
  return !profile.emscripten && !profile.has("-mno-atomics", "-mno-bulk-memory", "-mcpu=mvp", "-mcpu=lime1");
}

/** Searched in order, after the user's directories and before the toolchain's. */
export function includeDirectories(profile: Profile): string[] {
  // dist/include has wrappers that mend the toolchain's headers.
  return (profile.emscripten ? ["include"] : ["include", "dist/include"]).map((path) => packagePath(path));
}

/**
 * The builtin would read the object's own TLS base, which `shareThreadLocals` replaces with 0. In glibc the thread
 * pointer is what `pthread_self` gives, in every object.
 */
const THREAD_POINTER =
  '-D__builtin_thread_pointer()=(__extension__({ extern void *__rtld_thread(void) __asm__("pthread_self"); __rtld_thread(); }))';

/** This builtin does mean the object's own base. The `nop` tells `shareThreadLocals` to leave this read alone. */
const TLS_BASE =
  "-D__builtin_wasm_tls_base()=(__extension__({ void *__rtld_base; __asm__ __volatile__(" +
  '".globaltype __tls_base, i32\\nglobal.get __tls_base\\nnop\\nlocal.set %0" : "=r"(__rtld_base)); __rtld_base; }))';

/** Clang's options for one source. They precede the user's, which can override them. */
export function compileFlags(profile: Profile, cxxSource: boolean): string[] {
  // For Emscripten, only -lsetjmp asks for the kind of setjmp that is built on wasm's exceptions.
  const flags = posixFlags({ setjmp: !profile.emscripten || profile.setjmp });
  if (!profile.emscripten) flags.push(THREAD_POINTER, TLS_BASE);
  if (profile.threads) flags.push("-pthread");
  else if (hasAtomics(profile)) flags.push("-matomics", "-mbulk-memory");
  // The guards of local statics are in libc++.
  if (cxxSource && !profile.threads && !profile.libc) flags.push("-fno-threadsafe-statics");
  // Without the shipped libraries there is no runtime for C++ exceptions.
  if (cxxSource && profile.libc) flags.push("-fwasm-exceptions");
  else if (cxxSource && !profile.has("-fwasm-exceptions")) flags.push("-fno-exceptions");
  return flags;
}

/**
 * Listing the features keeps LLD from using extended constant expressions. With those, LLD fails an assertion
 * when one of the output's own thread-locals is reached through the GOT.
 */
export const THREAD_FEATURES =
  "--features=atomics,bulk-memory,bulk-memory-opt,call-indirect-overlong,exception-handling,multivalue," +
  "mutable-globals,nontrapping-fptoint,reference-types,sign-ext";

/** LLD's options and inputs. They follow the user's inputs, and precede libc. */
export function runtimeArguments(profile: Profile): string[] {
  if (!carriesLibcxx(profile)) return [];
  // All of libc++, exported, so that the program and its plugins have one `std::cout`.
  return ["--whole-archive", clangPath(libraryPath("libc++.a")), "--no-whole-archive", "--export-all"];
}

/**
 * LLD's options that put all of libc in a `-no-pie` program and export it, so that the program's libraries use that
 * one copy. With `--whole-archive` the program could not have a `malloc` of its own.
 */
export function libcExports(profile: Profile): string[] {
  const hasLibc = profile.libc && !profile.has("-nodefaultlibs", "-nolibc");
  if (!profile.standalone || profile.archivesOnly || !hasLibc) return [];
  return exportNames(readInput(libraryPath("libc.so")))
    .filter((name) => !/^(_initialize|__wasm_|__main_)/.test(name))
    .flatMap((name) => [`--undefined=${name}`, `--export-if-defined=${name}`]);
}

/** Paths of libraries that are linked after the user's inputs, as if the user had named them. */
export function linkLibraries(profile: Profile): string[] {
  if (!usesLibcxx(profile)) return [];
  ensureLibcxx();
  return profile.standalone ? [] : [libraryPath("libc++.so")];
}

/** Paths of the libraries that follow all others. The output needs only those that it uses. */
export function optionalLibraries(profile: Profile, sysroot: string): string[] {
  if (!profile.libc || profile.has("-nodefaultlibs", "-nolibc")) return [];
  if (profile.standalone) return posixLibraries(sysroot, "a");
  return [libraryPath("libpthread.so"), ...posixLibraries(sysroot, "so")];
}

/** Symbols that the runtime linker supplies, which a program may therefore leave undefined. */
export const SUPPLIED_SYMBOLS = [
  ...["dlopen", "dlmopen", "dlsym", "dlclose", "dlerror", "dladdr", "dladdr1", "dlinfo", "dl_iterate_phdr"],
  "dldump",
  "__cxa_thread_atexit",
  // Exception tags.
  ...["__c_longjmp", "__cpp_exception"],
];
