import { existsSync } from "node:fs";
import { DlError } from "../../support/errors.js";
import { fileIdentity, readInput, writeOutput } from "../files.js";
import { report, Toolchain } from "../llvm/toolchain.js";
import { ToolFailure } from "../outcome.js";
import { Scratch } from "../scratch.js";
import { conclude, print } from "../terminal.js";
import { expandResponseFiles } from "../words.js";
import { compile, defaultOutput } from "./compile.js";
import { link } from "./link.js";
import { parseArguments } from "./parse.js";
import { type Build, isHeader, type Request, type Source } from "./request.js";

const USAGE = `Usage: wasm-rtld cc [options] file...
       wasm-rtld c++ [options] file...

Clang, with the flags that dynamic linking needs. Builds a program unless told otherwise.

  -shared                 build a library
  -no-pie                 build a program with a fixed address
  -mexec-model=reactor    build a program without main
  -c, -S, -E              stop at an object, at assembly, or after preprocessing
  -o FILE                 write to FILE (default: a.out)
  -pthread                build for POSIX threads
  -R DIR, -rpath DIR      search DIR for dependencies at run time
  -z deferred             load the libraries that follow at their first use
  -z nodeferred           end -z deferred
  -Wl,-soname,NAME        name the library
  -Wl,--version-script=F  choose what it exports
  -Wl,--dynamic-list=F    choose what other objects may interpose on
  -Wl,-F,LIB              make the library a standard filter on LIB
  -Wl,-f,LIB              make the library an auxiliary filter on LIB
  -Wl,--allow-undefined   leave a program's undefined symbols to run time

Other options go to Clang; --help-hidden lists them.
`;

/** Options that ask about the compiler and build nothing. */
const QUERY = /^(--version|--help-hidden|-dumpversion|-dumpmachine|--?print-.*)$/;

const LINKER_QUERY = /^(--version|--help|-v|-V)$/;

/** With these, Clang writes further files that it names after its output. */
const SIDE_FILES = /^(-gsplit-dwarf|-ftime-trace|-fstack-usage|-fsave-optimization-record|-MJ)/;

/** Runs `wasm-rtld cc` or `wasm-rtld c++`, and sets the exit status. */
export function cc(name: "cc" | "c++", args: string[]): Promise<void> {
  return conclude(name, async () => {
    const scratch = new Scratch();
    try {
      await drive(parseArguments(expandResponseFiles(args), name === "c++"), scratch);
      return 0;
    } finally {
      scratch.remove();
    }
  });
}

async function drive(request: Request, scratch: Scratch): Promise<void> {
  if (request.has("--help", "-help", "-h")) return writeOutput("-", Buffer.from(USAGE));
  const toolchain = new Toolchain(request.has("-v"));
  if (request.has("-print-sysroot", "--print-sysroot")) return print([toolchain.sysroot]);
  if (request.flags.some((flag) => QUERY.test(flag)) || (request.has("-v") && request.inputs.length === 0)) {
    return report(toolchain.clang(request.flags));
  }
  // Build systems ask this to tell one linker from another.
  const question = request.inputs.find((input) => input.kind === "option" && LINKER_QUERY.test(input.word));
  if (question?.kind === "option" && (question.word.startsWith("--") || request.inputs.length === 1))
    return report(toolchain.tool(["wasm-ld", question.word]));
  check(request);
  const build = { request, toolchain, scratch };
  const objects = await compileAll(build);
  if (request.stage === "link") await writeOutput(request.output ?? "a.out", await link(build, objects));
}

function check({ stage, sources, inputs, output }: Request): void {
  if (stage === "link" ? inputs.every((input) => input.kind === "option") : sources.length === 0) {
    throw new DlError("BAD_ARGUMENT", "no input files");
  }
  if (output === undefined) return;
  if (stage !== "link" && sources.length > 1) {
    throw new DlError("BAD_ARGUMENT", "-o names one file, but -c, -S and -E write one for each source");
  }
  const identity = fileIdentity(output);
  if (identity && inputs.some((input) => "path" in input && fileIdentity(input.path) === identity)) {
    throw new DlError("BAD_ARGUMENT", `${output} is both an input and the output`);
  }
}

/** Goes on after a source fails, so that one run shows every error. */
async function compileAll(build: Build): Promise<Map<Source, string>> {
  const { request } = build;
  const results = new Map<Source, string>();
  for (const source of request.sources) {
    try {
      results.set(source, await compileOne(build, source));
    } catch (error) {
      if (!(error instanceof ToolFailure)) throw error;
    }
  }
  if (results.size < request.sources.length) throw new ToolFailure();
  return results;
}

/**
 * Gives the path of the result. Clang deletes its output when it fails, so it writes to a temporary file
 * where it can.
 */
async function compileOne(build: Build, source: Source): Promise<string> {
  const output = outputOf(build.request, source);
  const direct = output !== undefined && build.request.flags.some((flag) => SIDE_FILES.test(flag));
  const path = direct ? output : build.scratch.path(defaultOutput(source, ".o"));
  await compile(build, source, path);
  if (output !== undefined && !direct && existsSync(path)) await writeOutput(output, readInput(path));
  return path;
}

function outputOf(request: Request, source: Source): string | undefined {
  const bitcode = request.has("-emit-llvm");
  switch (request.stage) {
    case "preprocess":
      return request.output ?? "-";
    case "assembly":
      return request.output ?? defaultOutput(source, bitcode ? ".ll" : ".s");
    case "object":
      if (isHeader(source)) return request.output ?? `${source.path}.gch`;
      return request.output ?? defaultOutput(source, bitcode ? ".bc" : ".o");
    default:
      return undefined;
  }
}
