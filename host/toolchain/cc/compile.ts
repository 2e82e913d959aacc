import { basename, format, parse } from "node:path";
import { clangPath, readInput, writeOutput } from "../files.js";
import { compileFlags, includeDirectories } from "../runtime/needs.js";
import { isCxx, type Request, type Source } from "./request.js";
import { OVERLAY, SourceTree } from "./source-tree.js";
import { fileOf, OUTPUT, type Outcome, report, type Toolchain } from "./toolchain.js";

/** Stands for the source while the driver plans, because the driver does not read the overlay. */
const PLACEHOLDER = ".source";
const DEPENDENCIES = "/.dependencies";

/** Takes one source to the request's stage, or to an object if the request goes on to link. */
export async function compile(toolchain: Toolchain, request: Request, source: Source): Promise<Uint8Array> {
  const bytes = readInput(source.path);
  const tree = new SourceTree([...includeDirectories(request, isCxx(source)), ...request.includeDirectories]);
  tree.addSource(source.path, bytes);
  for (const header of request.forcedIncludes) tree.addHeader(header);

  const plan = await toolchain.plan(driverCommand(request, source), { [PLACEHOLDER]: bytes });
  let files = { tmp: {}, [PLACEHOLDER]: bytes };
  let output: Uint8Array | undefined;
  for (const step of plan) {
    const command = step[1] === "-cc1" ? onUserPaths(step, source) : step;
    const outcome = await findingHeaders(tree, () =>
      toolchain.run(command, { ...files, ...tree.toFiles() }, bytes),
    );
    report(outcome);
    files = { ...files, ...outcome.files };
    output = fileOf(outcome, OUTPUT);
    const rule = fileOf(outcome, DEPENDENCIES);
    if (rule && step === plan[0]) await writeOutput(dependencyPath(request, source), rule);
  }
  return output ?? new Uint8Array();
}

/** The name that a compiler gives its output when there is no `-o`. */
export function defaultOutput(source: Source, extension: string): string {
  return parse(source.path).name + extension;
}

/** An include whose name a macro computes shows only when Clang misses it. */
async function findingHeaders(tree: SourceTree, attempt: () => Promise<Outcome>): Promise<Outcome> {
  for (;;) {
    const outcome = await attempt();
    const missing = outcome.ok ? undefined : /'([^\n]+)' file not found/.exec(outcome.stderr)?.[1];
    if (missing === undefined || !tree.addHeader(missing)) return outcome;
  }
}

function driverCommand(request: Request, source: Source): string[] {
  const command = ["clang", "-O2", "-fPIC", "-fvisibility=default", "-Qunused-arguments"];
  for (const directory of includeDirectories(request, isCxx(source)))
    command.push("-isystem", clangPath(directory));
  command.push(`-ffile-compilation-dir=${process.cwd()}`, ...compileFlags(request, isCxx(source)));
  if (process.stderr.isTTY && !process.env.NO_COLOR) command.push("-fcolor-diagnostics");
  if (request.stage === "link") command.push("-c");
  command.push(...dependencyFlags(request, source), ...request.flags);
  return [...command, "-o", OUTPUT, "-x", source.language, PLACEHOLDER];
}

function dependencyFlags(request: Request, source: Source): string[] {
  if (!request.dependencies && !request.has("-MM")) return [];
  // Always -MMD: the system headers are not on disk, so `make` must not hear of them.
  const flags = request.dependencies ? ["-MMD"] : [];
  if (request.dependencies || request.dependencyFile) flags.push("-MF", DEPENDENCIES);
  if (request.flags.some((flag) => /^-M[TQ]/.test(flag))) return flags;
  const target = request.stage === "preprocess" ? undefined : request.output;
  return [...flags, "-MQ", target ?? defaultOutput(source, ".o")];
}

function dependencyPath({ dependencyFile, output }: Request, source: Source): string {
  if (dependencyFile) return dependencyFile;
  return output ? format({ ...parse(output), base: undefined, ext: ".d" }) : defaultOutput(source, ".d");
}

function onUserPaths(step: string[], source: Source): string[] {
  const named = step.map((word, index) => {
    if (word !== PLACEHOLDER) return word;
    return step[index - 1] === "-main-file-name" ? basename(source.path) : clangPath(source.path);
  });
  return [...named, "-ivfsoverlay", OVERLAY, "-working-directory", clangPath(process.cwd())];
}
