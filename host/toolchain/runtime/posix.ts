// wasi-libc keeps setjmp, signals, `mmap`, `clock` and `getpid` behind flags. Unchanged sources pass none.
import { join } from "node:path";
import { packagePath } from "../../platform/node/package.js";

const EMULATED = ["getpid", "mman", "process-clocks", "signal"];

/** LLD needs this too, for the code that it compiles under `-flto`. */
export const SETJMP_FLAGS = ["-mllvm", "-wasm-enable-sjlj"];

interface Target {
  readonly libc: boolean;
  readonly setjmp: boolean;
  readonly emscripten: boolean;
  has(...flags: string[]): boolean;
}

/** Clang's options. They change nothing in code that uses none of these functions. */
export function posixFlags({ emscripten, setjmp }: Target): string[] {
  const macros = EMULATED.map((name) => `-D_WASI_EMULATED_${name.toUpperCase().replace("-", "_")}`);
  return emscripten && !setjmp ? macros : [...macros, ...SETJMP_FLAGS];
}

/** Paths of the libraries that follow all others. The output needs only those that it uses. */
export function optionalLibraries(target: Target & { standalone: boolean }, sysroot: string): string[] {
  if (!target.libc || target.has("-nodefaultlibs", "-nolibc")) return [];
  const extension = target.standalone ? "a" : "so";
  const names = ["setjmp", ...EMULATED.map((name) => `wasi-emulated-${name}`)];
  return [
    ...names.map((name) => join(sysroot, "lib/wasm32-wasip1", `lib${name}.${extension}`)),
    packagePath(`dist/lib/libwasi-posix.${extension}`),
  ];
}

export const WITHOUT_POSIX_ADDITIONS = "-DWASM_RTLD_NO_POSIX";

/**
 * Sources that were written for wasi-libc may have stand-ins of their own for what our headers add to it.
 * Clang's note on the earlier declaration then points into those headers.
 */
export function clashesWithPosixAdditions(diagnostics: string): boolean {
  return /dist[\\/]include[\\/].*note: /.test(diagnostics);
}
