import { format, parse } from "node:path";
import { clangPath, fileIdentity, readInput, writeOutput } from "../files.js";
import { report } from "../llvm/toolchain.js";
import { compileFlags, includeDirectories, overridingFlags } from "../runtime/needs.js";
import { shareThreadLocals } from "../runtime/thread-locals.js";
import { type Build, isCxx, type Request, type Source } from "./request.js";

/** Takes one source to the request's stage, or to an object if the request goes on to link. */
export async function compile({ toolchain, request }: Build, source: Source, output: string): Promise<void> {
  const stdin = source.path === "-" ? readInput("-") : undefined;
  const files = ["-o", clangPath(output), "-x", source.language, clangPath(source.path)];
  await report(toolchain.clang([...clangFlags(request, source), ...files], stdin));
  const edited = fileIdentity(output) && shareThreadLocals(readInput(output));
  if (edited) await writeOutput(output, edited);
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
  for (const directory of includeDirectories(request, isCxx(source)))
    flags.push("-isystem", clangPath(directory));
  return [...flags, ...overridingFlags(request)];
}

/** Clang would name the rule and its file after the temporary output. */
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
