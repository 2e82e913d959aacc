import { existsSync } from "node:fs";
import { devNull } from "node:os";
import { format, parse } from "node:path";
import { DlError } from "../../support/errors.js";
import { clangPath, fileIdentity, readInput, writeOutput } from "../files.js";
import { report } from "../llvm/toolchain.js";
import { definitionsOf } from "../objects/relocatable.js";
import { compileFlags, includeDirectories, overridingFlags } from "../runtime/needs.js";
import { clashesWithPosixAdditions, WITHOUT_POSIX_ADDITIONS } from "../runtime/posix.js";
import { shareThreadLocals } from "../runtime/thread-locals.js";
import { type Build, isCxx, type Request, type Source } from "./request.js";

const PROTECTED = "-fvisibility=protected";

/** Takes one source to the request's stage, or to an object if the request goes on to link. */
export async function compile(
  { toolchain, request, scratch }: Build,
  source: Source,
  output: string,
): Promise<void> {
  // Under WASI, Clang would see a pipe as an empty file, so the pipe is read here and passed as standard
  // input.
  const piped = source.path === "-" || (existsSync(source.path) && !fileIdentity(source.path));
  const stdin = piped ? readInput(source.path) : undefined;
  const once = (flags: string[], path: string) =>
    toolchain.clang(
      [
        ...clangFlags(request, source),
        ...flags,
        "-o",
        clangPath(path),
        "-x",
        source.language,
        piped ? "-" : clangPath(source.path),
      ],
      stdin,
    );
  const run = (flags: string[], path: string) => {
    const outcome = once(flags, path);
    if (outcome.ok || !clashesWithPosixAdditions(outcome.stderr)) return outcome;
    const retried = once([...flags, WITHOUT_POSIX_ADDITIONS], path);
    return retried.ok ? retried : outcome;
  };
  const makesObject = request.stage === "object" || request.stage === "link";
  const protects =
    makesObject && request.flags.findLast((flag) => flag.startsWith("-fvisibility=")) === PROTECTED;
  const twin = protects ? scratch.path("hidden.o") : undefined;
  // Errors in the twin (see `protect`) are ignored, since the real compile fails in the same way and shows
  // them.
  if (twin) run(["-fvisibility=hidden", "-fno-lto"], twin);
  await report(run(twin ? ["-fvisibility=default", "-fno-lto"] : [], output));
  if (!fileIdentity(output)) {
    if (makesObject && output !== devNull)
      throw new DlError("UNSUPPORTED", `Clang wrote no object for ${source.path} with these options`);
    return;
  }
  const bytes = readInput(output);
  const edited = shareThreadLocals(twin ? protect(bytes, readInput(twin)) : bytes) ?? (twin && bytes);
  if (edited) await writeOutput(output, edited);
}

/**
 * A wasm object file cannot mark a symbol as protected, and Clang just ignores that visibility. To find the
 * symbols that `-fvisibility=protected` applies to, a twin is compiled with `hidden` instead: they are the
 * ones hidden there.
 */
function protect(object: Buffer, twin: Buffer): Buffer {
  const hidden = new Set(definitionsOf(twin)?.flatMap(({ name, visible }) => (visible ? [] : name)));
  for (const symbol of definitionsOf(object) ?? [])
    if (symbol.visible && hidden.has(symbol.name)) symbol.protect();
  return object;
}

/** The name that a compiler gives its output when there is no `-o`. */
export function defaultOutput(source: Source, extension: string): string {
  return parse(source.path).name + extension;
}

function clangFlags(request: Request, source: Source): string[] {
  const flags = ["-O2", "-fPIC", "-fvisibility=default", "-Qunused-arguments"];
  if (process.stderr.isTTY && !process.env.NO_COLOR) flags.push("-fcolor-diagnostics");
  if (request.stage === "link") flags.push("-c");
  flags.push(...compileFlags(request, isCxx(source)), ...dependencyFlags(request, source), ...request.flags);
  for (const directory of includeDirectories(request)) flags.push("-isystem", clangPath(directory));
  return [...flags, ...overridingFlags(request)];
}

/**
 * Names the Makefile rule's target and the dependency file, which Clang would name after the temporary
 * output.
 */
function dependencyFlags(request: Request, source: Source): string[] {
  const beside = request.has("-MD", "-MMD");
  if (!beside && !request.has("-M", "-MM")) return [];
  const flags = beside || request.dependencyFile ? ["-MF", clangPath(dependencyPath(request, source))] : [];
  if (request.flags.some((flag) => /^-M[TQ]/.test(flag))) return flags;
  const target = request.stage === "preprocess" ? undefined : request.output;
  return [...flags, "-MQ", target ?? defaultOutput(source, ".o")];
}

function dependencyPath({ dependencyFile, output }: Request, source: Source): string {
  if (dependencyFile) return dependencyFile;
  return output ? format({ ...parse(output), base: undefined, ext: ".d" }) : defaultOutput(source, ".d");
}
