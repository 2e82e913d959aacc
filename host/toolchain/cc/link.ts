import { existsSync } from "node:fs";
import { DlError } from "../../support/errors.js";
import { clangPath, readInput, readText } from "../files.js";
import { report } from "../llvm/toolchain.js";
import { MAIN_SYMBOLS } from "../objects/relocatable.js";
import { exportNames } from "../objects/shared.js";
import type { Outcome } from "../outcome.js";
import {
  libcExports,
  linkLibraries,
  optionalLibraries,
  runtimeArguments,
  SUPPLIED_SYMBOLS,
} from "../runtime/needs.js";
import { driverFlags, LTO_FLAGS, linkerFlags } from "./link-flags.js";
import { LinkInputs, readLinkedFile } from "./link-inputs.js";
import { finishOutput } from "./link-output.js";
import type { Build, Request, Source } from "./request.js";
import { sanitizerLibraries } from "./sanitizers.js";
import { refuseLowered, threadingOf } from "./threading.js";
import { applyVisibility, changesVisibility } from "./visibility.js";

/** Holds the place of the inputs in the command that Clang plans. */
const INPUTS = "--inputs";
const LEAVE_OPEN = "--unresolved-symbols=import-dynamic";

/**
 * Matches LLD's error for a probe: a call of a function declared as `char name(void)`, by which a build
 * system tests whether the function exists.
 */
const PROBE =
  /error(: function signature mismatch: .*\n(?:>>> .*\n)?>>> defined as \(\) -> (?!.*\.so[.\d]*$))/gm;

const HINTS: [RegExp, string][] = [
  [/undefined symbol: (std::|operator |vtable for __cxxabi)/, "link C++ with `wasm-rtld c++`, or add -lc++"],
  [/undefined symbol/, "-Wl,--allow-undefined leaves undefined symbols to run time"],
];

/** Links the request's inputs, with `objects` in the place of its sources. */
export async function link(build: Build, objects: Map<Source, string>): Promise<Uint8Array> {
  const { request, toolchain } = build;
  const inputs = new LinkInputs(request, objects);
  if (request.relocatable) return readInput(await combine(build, inputs, inputs.words));
  if (changesVisibility(request) && inputs.objects.some((file) => !file.definitions))
    await compileBitcode(build, inputs);
  const main = findMain(build, inputs);
  // Only libc.so refers to `main`, and that would not pull it out of an archive.
  if (main) inputs.items.unshift(`--undefined=${main}`);
  for (const path of linkLibraries(request)) inputs.add(path);
  applyVisibility(build, inputs);
  const optional = [...sanitizerLibraries(request, inputs), ...optionalLibraries(request, toolchain.sysroot)];

  const reactor = request.reactor || (request.cxx && !request.cxxCommand && main === undefined);
  const output = await runLinker(build, inputs, reactor, optional);
  if (needsMain(request) && !reactor && !main) {
    throw new DlError(
      "UNRESOLVED",
      "undefined symbol: main. Use -shared for a library, or -mexec-model=reactor for a program without main",
    );
  }
  if (!existsSync(output)) throw new DlError("BAD_ARGUMENT", "the linker wrote no output with these options");
  return finishOutput(readInput(output), request, inputs, optional);
}

/** Gives the path of the output. */
async function runLinker(
  build: Build,
  inputs: LinkInputs,
  reactor: boolean,
  last: string[],
): Promise<string> {
  const { request, toolchain, scratch } = build;
  const output = scratch.path(request.output ?? "a.out");
  const command = toolchain.linkCommand([
    ...driverFlags(request, reactor),
    "-Xlinker",
    INPUTS,
    "-o",
    clangPath(output),
  ]);
  const { threadLocals, needsCheck } = threadingOf(build, inputs);
  const words = [...linkerFlags(request, reactor, inputs, threadLocals), ...inputs.words];
  const run = (...flags: string[]) =>
    toolchain.link(
      command.flatMap((word) => (word === INPUTS ? [...words, ...flags, ...last.map(clangPath)] : word)),
    );

  const [first, second] = passes(build);
  if (needsCheck) refuseLowered(build, inputs, run(...first, "--check-features"));
  let outcome = allowingProbes(run, first);
  if (outcome.ok && second) outcome = allowingProbes(run, second);
  await report({ ...outcome, stderr: withHint(inputs.translate(outcome.stderr)) });
  return output;
}

/**
 * A signature mismatch is only a warning if the definition is in an archive, but an error if it is in a
 * shared library. If all the errors come from probes, this links again without that check.
 */
function allowingProbes(run: (...flags: string[]) => Outcome, flags: string[]): Outcome {
  const strict = run(...flags);
  const warnings = strict.stderr.replace(PROBE, "warning$1");
  if (strict.ok || warnings === strict.stderr || /: error: /.test(warnings)) return strict;
  const lenient = run(...flags, "--no-shlib-sigcheck");
  return lenient.ok ? { ...lenient, stderr: warnings } : lenient;
}

/** Makes one object file of many, and gives its path. */
async function combine({ toolchain, scratch }: Build, inputs: LinkInputs, words: string[]): Promise<string> {
  const output = scratch.path("combined.o");
  const outcome = toolchain.tool([
    "wasm-ld",
    "--relocatable",
    ...LTO_FLAGS,
    ...words,
    "-o",
    clangPath(output),
  ]);
  await report({ ...outcome, stderr: inputs.translate(outcome.stderr) });
  return output;
}

/**
 * Replaces all the static inputs with one wasm object file, in which symbols can be marked hidden or
 * protected.
 */
async function compileBitcode(build: Build, inputs: LinkInputs): Promise<void> {
  const { objects } = inputs;
  if (inputs.items.some((item) => typeof item === "string" && item.startsWith("--undefined=")))
    throw new DlError(
      "UNSUPPORTED",
      "-u is not supported where symbols of bitcode or a thin archive are to be hidden or bound",
    );
  const words = inputs.items.flatMap((item) => {
    if (typeof item === "string") return /^--(no-)?whole-archive$/.test(item) ? item : [];
    return objects.includes(item) ? clangPath(item.path) : [];
  });
  const combined = readLinkedFile(await combine(build, inputs, words), objects[0].label);
  inputs.items = [
    combined,
    ...inputs.items.filter((item) => typeof item === "string" || !objects.includes(item)),
  ];
}

/**
 * The extra flags for each run of LLD; the last run makes the output. A fixed-address program can import a
 * library's data only if LLD allows all undefined symbols, so an earlier, strict run reports the missing
 * ones.
 */
function passes({ request, scratch }: Build): [string[], string[]?] {
  // These are too many for a command line on Windows.
  const exports = libcExports(request).join("\n");
  const runtime = [
    ...runtimeArguments(request),
    ...(exports ? [`@${clangPath(scratch.write("exports", exports))}`] : []),
  ];
  const open = [...runtime, LEAVE_OPEN];
  if (request.allowUndefined ?? request.shared) return [open];
  const allowed = clangPath(scratch.write("allowed", allowedSymbols(request)));
  const strict = [...runtime, "--unresolved-symbols=report-all", `--allow-undefined-file=${allowed}`];
  return request.standalone ? [strict, open] : [strict];
}

function allowedSymbols(request: Request): string {
  const lists = request.allowedSymbolFiles.map((path) => readText(path));
  return [...SUPPLIED_SYMBOLS, ...lists].join("\n");
}

/** wasi-libc's reference to `main` is weak, so LLD never reports `main` as undefined. */
function needsMain(request: Request): boolean {
  return !request.shared && request.libc && !request.allowUndefined && !request.has("-nostartfiles");
}

function findMain({ request, toolchain }: Build, inputs: LinkInputs): string | undefined {
  if (request.shared) return undefined;
  const defined = inputs.objects.flatMap((file) => file.definitions ?? []).map(({ name }) => name);
  const opaque = inputs.objects.filter((file) => !file.definitions).map(({ path }) => clangPath(path));
  const nm = ["nm", "--defined-only", "--extern-only", "--just-symbol-name", ...opaque];
  const others = opaque.length > 0 ? toolchain.tool(nm).stdout.toString().split("\n") : [];
  const exported = inputs.libraries.flatMap(({ bytes }) => exportNames(bytes));
  return MAIN_SYMBOLS.find((name) => [defined, others, exported].some((names) => names.includes(name)));
}

function withHint(diagnostics: string): string {
  const hint = HINTS.find(([pattern]) => pattern.test(diagnostics))?.[1];
  return hint ? `${diagnostics}wasm-rtld cc: note: ${hint}\n` : diagnostics;
}
