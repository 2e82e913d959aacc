// wasi-libc offers setjmp, signals, `mmap`, `clock` and `getpid` only with special flags. They are passed by
// default, since a project that was not ported to WASI passes none.
import { join } from "node:path";
import { libraryPath } from "./libraries.js";

const EMULATED = ["getpid", "mman", "process-clocks", "signal"];
/** These are the package's own. The sysroot has another `mmap`, which loses what is written to a shared mapping. */
export const OWN_LIBRARIES = ["wasi-emulated-mman", "wasi-posix"];

/** LLD needs this too, for the code that it compiles under `-flto`. */
export const SETJMP_FLAGS = ["-mllvm", "-wasm-enable-sjlj"];

/** Clang's options. They change nothing in code that uses none of these functions. */
export function posixFlags({ setjmp }: { setjmp: boolean }): string[] {
  const macros = EMULATED.map((name) => `-D_WASI_EMULATED_${name.toUpperCase().replace("-", "_")}`);
  return setjmp ? [...macros, ...SETJMP_FLAGS] : macros;
}

/** Paths of the libraries that have these functions, and of ours with those that wasi-libc leaves out. */
export function posixLibraries(sysroot: string, extension: "a" | "so"): string[] {
  return ["setjmp", ...EMULATED.map((name) => `wasi-emulated-${name}`), "wasi-posix"].map((name) => {
    const file = `lib${name}.${extension}`;
    return OWN_LIBRARIES.includes(name) ? libraryPath(file) : join(sysroot, "lib/wasm32-wasip1", file);
  });
}

export const WITHOUT_POSIX_ADDITIONS = "-DWASM_RTLD_NO_POSIX";

/**
 * Sources that were written for wasi-libc may have stand-ins of their own for what our headers add to it.
 * Clang's note on the earlier declaration then points into those headers.
 */
export function clashesWithPosixAdditions(diagnostics: string): boolean {
  return /dist[\\/]include[\\/].*note: /.test(diagnostics);
}
