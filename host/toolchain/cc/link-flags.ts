import { existsSync, realpathSync } from "node:fs";
import { dirname, relative } from "node:path";
import { packagePath } from "../../platform/node/package.js";
import { clangPath } from "../files.js";
import { THREAD_FEATURES } from "../runtime/needs.js";
import { SETJMP_FLAGS } from "../runtime/posix.js";
import type { LinkInputs } from "./link-inputs.js";
import type { Request } from "./request.js";
import { listsSymbols } from "./visibility.js";

/** How LLD is to compile bitcode. */
export const LTO_FLAGS = [...SETJMP_FLAGS, "-mllvm", "-wasm-enable-eh", "-mllvm", "-exception-model=wasm"];

const PIE = [
  "-pie",
  "-Bdynamic",
  "--import-memory",
  "--export-dynamic",
  "--export-if-defined=__main_argc_argv",
];

const FIXED_ADDRESS = [
  "--export-dynamic",
  "--export-table",
  "--growable-table",
  "--export=__stack_pointer",
  // The runtime linker uses these to share the program's heap, environment, exit handlers and current directory.
  ...[
    "environ",
    "exit",
    "__cxa_atexit",
    "at_quick_exit",
    "fflush",
    "malloc",
    "free",
    "__data_end",
    "chdir",
    "__wasilibc_cwd",
  ].map((name) => `--export-if-defined=${name}`),
];

/** What `_start` calls. With these, a program can be dumped once it is initialised, and entered at `main`. */
const AROUND_MAIN = [
  "__wasi_init_tp",
  "__wasm_call_ctors",
  "__main_argc_argv",
  "main",
  "__wasm_call_dtors",
].map((name) => `--export-if-defined=${name}`);

const TLS = [
  "--shared-memory",
  "--export=__wasm_init_tls",
  "--export=__tls_size",
  "--export=__tls_align",
  THREAD_FEATURES,
  // wasi-libc is built without atomics, and LLD would not put it in a shared memory. `refuseLowered` checks the rest.
  "--no-check-features",
];

/** What Clang's driver must know to pick the start file and the default libraries. */
export function driverFlags(request: Request, reactor: boolean): string[] {
  const flags = ["-O2", "-Qunused-arguments"];
  if (request.shared) flags.push("-shared");
  else if (reactor) flags.push("-mexec-model=reactor");
  if (!request.libc) flags.push("-nostdlib");
  return [...flags, ...request.flags];
}

/** LLD's options for the kind of output. They precede the user's, which can override them. */
export function linkerFlags(
  request: Request,
  reactor: boolean,
  inputs: LinkInputs,
  threadLocals: boolean,
): string[] {
  const runpath = new Set([
    ...(request.runpathOfInputs ? directoriesOf(request, inputs) : []),
    ...request.runpath,
  ]);
  const flags = ["--experimental-pic", ...LTO_FLAGS, ...[...runpath].map((path) => `-rpath=${path}`)];
  if (!request.shared) flags.push(...(request.standalone ? FIXED_ADDRESS : PIE));
  // A C++ program's plugins run on its stack, so it gets the size that the linker gives other programs.
  if (request.standalone && request.cxx) flags.push("-z", `stack-size=${2 ** 20}`);
  // Without a start file there is no `_initialize`, and an Emscripten program is entered at `main`.
  const startFile = request.libc && !request.has("-nostartfiles");
  if (!startFile && (request.shared || reactor || request.emscripten))
    flags.push("--no-entry", "--export=__wasm_call_ctors");
  if (startFile && !request.shared && !reactor && !request.emscripten) flags.push(...AROUND_MAIN);
  if (threadLocals) flags.push(...TLS);
  // A shared memory needs a maximum, and LLD's default leaves it no room to grow.
  if (threadLocals && request.standalone) flags.push(`--max-memory=${2 ** 32}`);
  // `applyVisibility` binds the symbols one by one if some are to stay open to interposition.
  if (request.symbolic === "all" && !listsSymbols(request)) flags.push("-Bsymbolic");
  return flags;
}

/** The directories of the user's libraries, as runpath entries relative to the output. */
function directoriesOf({ output = "a.out" }: Request, { libraries }: LinkInputs): string[] {
  const real = (path: string) =>
    existsSync(dirname(path)) ? realpathSync.native(dirname(path)) : dirname(path);
  const routes = libraries
    .filter(({ path }) => !path.startsWith(packagePath("dist")))
    .map(({ path }) => relative(real(output), real(path)));
  return routes.map((route) => (route ? `$ORIGIN/${clangPath(route)}` : "$ORIGIN"));
}
