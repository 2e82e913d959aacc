// What the shipped runtime asks of a build. The driver takes these lists as they are.
import { packagePath } from "../../platform/node/package.js";
import { posixFlags } from "./posix.js";

/** The facts about a build that decide which parts of the runtime it uses. */
export interface Profile {
  readonly shared: boolean;
  readonly threads: boolean;
  readonly setjmp: boolean;
  /** Some source is C++, or the command line asks for the C++ library. */
  readonly cxx: boolean;
  /** False for `-nostdlib` and for the Emscripten target. */
  readonly libc: boolean;
  readonly emscripten: boolean;
  /** The user asked for a fixed address, with `-no-pie` or `-static`. */
  readonly fixedAddress: boolean;
  /** Whether the user gave Clang one of these options. */
  has(...flags: string[]): boolean;
}

/** A program with a fixed address and libc inside. One in C++ must be: libc++ is not position-independent. */
export function isStandalone(profile: Profile): boolean {
  return !profile.shared && (profile.fixedAddress || (profile.cxx && profile.libc));
}

/** Searched in order, after the user's directories and before the toolchain's. */
export function includeDirectories(profile: Profile, _cxxSource: boolean): string[] {
  // The second has wrappers that mend the toolchain's headers.
  return (profile.emscripten ? ["include"] : ["include", "dist/include"]).map((path) => packagePath(path));
}

/** Clang's options for one source. They precede the user's, which can override them. */
export function compileFlags(profile: Profile, cxxSource: boolean): string[] {
  const flags = posixFlags(profile);
  if (profile.threads) flags.push("-pthread");
  // The toolchain's libc++abi cannot throw.
  if (cxxSource && !profile.has("-fwasm-exceptions")) flags.push("-fno-exceptions");
  return flags;
}

/** Clang's options that follow the user's. */
export function overridingFlags(profile: Profile): string[] {
  // Thread-locals are made to cross objects by an edit of the object file, which bitcode would escape.
  return profile.threads && !profile.emscripten ? ["-fno-lto"] : [];
}

/**
 * Naming them keeps LLD from extended constant expressions, with which it fails an assertion when a
 * thread-local of the output's own is reached through the GOT.
 */
const THREAD_FEATURES =
  "atomics,bulk-memory,bulk-memory-opt,call-indirect-overlong,exception-handling,multivalue," +
  "mutable-globals,nontrapping-fptoint,reference-types,sign-ext";

/** LLD's options and inputs. They follow the user's inputs, and precede libc. */
export function linkInputs(profile: Profile): string[] {
  return [...(profile.threads ? [`--features=${THREAD_FEATURES}`] : []), ...carriedLibraries(profile)];
}

function carriedLibraries(profile: Profile): string[] {
  if (!isStandalone(profile) || !profile.cxx || !profile.libc) return [];
  // All of libc++, exported, because plugins cannot carry their own and may use any of it.
  return ["--whole-archive", "-lc++", "-lc++abi", "--no-whole-archive", "--export-all"];
}

/** Paths of libraries that are linked after the user's inputs, as if the user had named them. */
export async function linkLibraries(_profile: Profile): Promise<string[]> {
  return [];
}

/** Symbols that the runtime linker supplies, which a program may therefore leave undefined. */
export const SUPPLIED_SYMBOLS = [
  ...["dlopen", "dlmopen", "dlsym", "dlclose", "dlerror", "dladdr", "dladdr1", "dlinfo", "dl_iterate_phdr"],
  "__cxa_thread_atexit",
  // Exception tags.
  ...["__c_longjmp", "__cpp_exception"],
];
