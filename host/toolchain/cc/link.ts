import { existsSync } from "node:fs";
import { DlError } from "../../errors.js";
import { clangPath, readInput, readText } from "../files.js";
import { report } from "../llvm/toolchain.js";
import { linkInputs, SUPPLIED_SYMBOLS } from "../runtime/needs.js";
import { complain } from "../terminal.js";
import { driverFlags, linkerFlags } from "./link-flags.js";
import { LinkInputs } from "./link-inputs.js";
import type { Build, Request, Source } from "./request.js";

/** Holds the place of the inputs in the command that Clang plans. */
const INPUTS = "--inputs";
const LEAVE_OPEN = "--unresolved-symbols=import-dynamic";
/** Clang renames `main` after its parameters. */
const MAIN_SYMBOLS = ["__main_argc_argv", "__main_void", "main"];

const HINTS: [RegExp, string][] = [
  [/undefined symbol: (mmap|munmap)$/m, "link with -lwasi-emulated-mman"],
  [/undefined symbol: (__wasm_)?(setjmp|longjmp)$/m, "pass -lsetjmp, when compiling as well as when linking"],
  [/undefined symbol: (std::|operator |vtable for __cxxabi)/, "C++ object files need -lc++"],
  [/undefined symbol/, "-Wl,--allow-undefined leaves undefined symbols to run time"],
];

/** Links the request's inputs, with `objects` in the place of its sources. */
export async function link(build: Build, objects: Map<Source, string>): Promise<Uint8Array> {
  const { request, toolchain, scratch } = build;
  const inputs = new LinkInputs(request, objects);
  const main = findMain(build, inputs);
  const reactor = request.reactor || (request.cxx && main === undefined);
  const words = [...linkerFlags(request, reactor), ...inputs.words];
  // Only libc.so refers to `main`, and that would not pull it out of an archive.
  if (main) words.unshift(`--undefined=${main}`);

  const output = scratch.path(request.output ?? "a.out");
  const command = toolchain.linkCommand([
    ...driverFlags(request, reactor),
    "-Xlinker",
    INPUTS,
    "-o",
    clangPath(output),
  ]);
  const run = (flags: string[]) =>
    toolchain.link(command.flatMap((word) => (word === INPUTS ? [...words, ...flags] : word)));

  const [first, second] = passes(build);
  let outcome = run(first);
  if (outcome.ok && second) outcome = run(second);
  await report({ ...outcome, stderr: withHint(inputs.translate(outcome.stderr)) });
  if (needsMain(request) && !reactor && !main) {
    throw new DlError(
      "UNRESOLVED",
      "undefined symbol: main. Use -shared for a library, or -mexec-model=reactor for a program without main",
    );
  }
  if (!existsSync(output)) throw new DlError("BAD_ARGUMENT", "the linker wrote no output with these options");
  return applyEdits(readInput(output), request, inputs);
}

/**
 * The further flags of each run of LLD; the last run makes the output. A fixed-address program
 * imports a library's data only if all symbols are left open, so a run before that finds the undefined.
 */
function passes({ request, scratch }: Build): [string[], string[]?] {
  const cxxHost = request.standalone && request.cxx && request.libc;
  const open = [...linkInputs(request), LEAVE_OPEN];
  if (request.allowUndefined ?? request.shared) return [open];
  const allowed = clangPath(scratch.write("allowed", allowedSymbols(request)));
  const strict = ["--unresolved-symbols=report-all", `--allow-undefined-file=${allowed}`];
  if (cxxHost) strict.push("-lc++", "-lc++abi");
  else strict.unshift(...linkInputs(request));
  return request.standalone ? [strict, open] : [strict];
}

function allowedSymbols(request: Request): string {
  const lists = request.allowedSymbolFiles.map(readText);
  return [...SUPPLIED_SYMBOLS, ...lists].join("\n");
}

/** wasi-libc's reference to `main` is weak, so LLD never misses it. */
function needsMain(request: Request): boolean {
  return !request.shared && request.libc && !request.allowUndefined && !request.has("-nostartfiles");
}

function findMain({ request, toolchain }: Build, inputs: LinkInputs): string | undefined {
  if (request.shared || inputs.paths.size === 0) return undefined;
  const command = ["nm", "--defined-only", "--extern-only", "--just-symbol-name", ...inputs.paths.keys()];
  const defined = toolchain.tool(command).stdout.toString().split("\n");
  return MAIN_SYMBOLS.find((name) => defined.includes(name));
}

function withHint(diagnostics: string): string {
  const hint = HINTS.find(([pattern]) => pattern.test(diagnostics))?.[1];
  return hint ? `${diagnostics}wasm-rtld cc: note: ${hint}\n` : diagnostics;
}

/** Records what LLD has no way to say. */
async function applyEdits(bytes: Uint8Array, request: Request, inputs: LinkInputs): Promise<Uint8Array> {
  const { soname, filter, auxiliary } = request;
  const { deferred, libraries } = inputs;
  if (soname === undefined && deferred.length + filter.length + auxiliary.length === 0) return bytes;
  const [{ editObject }, { Tools }] = await Promise.all([
    import("../edit/edit-object.js"),
    import("../tools/tools.js"),
  ]);
  return editObject(
    bytes,
    { soname, filter, auxiliary, deferred },
    {
      tools: await Tools.load(),
      label: request.output ?? "a.out",
      dependency: (name) => libraries.get(name),
      warn: (message) => complain("cc", "warning", message),
    },
  );
}
