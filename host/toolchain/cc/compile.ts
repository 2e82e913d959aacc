import { existsSync } from "node:fs";
import { devNull } from "node:os";
import { format, parse } from "node:path";
import { DlError } from "../../support/errors.js";
import { clangPath, fileIdentity, readInput, writeOutput } from "../files.js";
import { report } from "../llvm/toolchain.js";
import { definitionsOf } from "../objects/relocatable.js";
import type { Outcome } from "../outcome.js";
import { compileFlags } from "../runtime/needs.js";
import { clashesWithPosixAdditions, WITHOUT_POSIX_ADDITIONS } from "../runtime/posix.js";
import { shareThreadLocals } from "../runtime/thread-locals.js";
import { mayHaveCleanups, RAW_IR, withWasmCleanups } from "./cleanups.js";
import { includeFlags } from "./environment.js";
import { type Build, isCxx, type Request, type Source } from "./request.js";

const PROTECTED = "-fvisibility=protected";

/** Runs Clang on one input, with `flags` after the request's, and has it write to `output`. */
type Run = (flags: string[], output: string) => Outcome;

/** Takes one source to the request's stage, or to an object if the request goes on to link. */
export async function compile(build: Build, source: Source, output: string): Promise<void> {
  const { request, scratch } = build;
  const run = await runnerFor(build, source);
  const last = (pattern: RegExp) => request.flags.findLast((flag) => pattern.test(flag));
  const makesObject = request.stage === "object" || request.stage === "link";
  const twin = makesObject && last(/^-fvisibility=/) === PROTECTED ? scratch.path("hidden.o") : undefined;
  const wantsLto = makesObject && !twin && last(/^-f(no-)?lto(=|$)/)?.startsWith("-flto");
  // Errors in the twin (see `protect`) are ignored, since the real compile fails in the same way and shows
  // them.
  if (twin) run(["-fvisibility=hidden", "-fno-lto"], twin);
  await report(
    run([...(twin ? ["-fvisibility=default"] : []), ...(twin || wantsLto ? ["-fno-lto"] : [])], output),
  );
  if (!fileIdentity(output)) {
    if (makesObject && output !== devNull)
      throw new DlError("UNSUPPORTED", `Clang wrote no object for ${source.path} with these options`);
    return;
  }
  const bytes = readInput(output);
  // `shareThreadLocals` cannot edit bitcode. So a source becomes bitcode only once its wasm code is seen to use no
  // thread-local.
  if (wantsLto && !bytes.includes("__tls_base")) return report(run(["-w"], output));
  const edited = shareThreadLocals(twin ? protect(bytes, readInput(twin)) : bytes) ?? (twin && bytes);
  if (edited) await writeOutput(output, edited);
}

/** The input is the source, or its IR if that has cleanups to mend. */
async function runnerFor(build: Build, source: Source): Promise<Run> {
  const run = sourceRunner(build, source);
  if (!mayHaveCleanups(build.request, source)) return run;
  const path = build.scratch.path(defaultOutput(source, ".ll"));
  const outcome = run(RAW_IR, path);
  const mended = outcome.ok && withWasmCleanups(readInput(path).toString());
  if (!mended) return run;
  await report(outcome);
  await writeOutput(path, Buffer.from(mended));
  const runIr = sourceRunner(build, { ...source, path, language: "ir" });
  return (flags, output) => runIr([...flags, "-fwasm-exceptions"], output);
}

function sourceRunner({ toolchain, request }: Build, source: Source): Run {
  // Under WASI, Clang would see a pipe as an empty file, so the pipe is read here and passed as standard
  // input.
  const piped = source.path === "-" || (existsSync(source.path) && !fileIdentity(source.path));
  const stdin = piped ? readInput(source.path) : undefined;
  const input = ["-x", source.language, piped ? "-" : clangPath(source.path)];
  const once: Run = (flags, output) =>
    toolchain.clang([...clangFlags(request, source), ...flags, "-o", clangPath(output), ...input], stdin);
  return (flags, output) => {
    const outcome = once(flags, output);
    if (outcome.ok || !clashesWithPosixAdditions(outcome.stderr)) return outcome;
    const retried = once([...flags, WITHOUT_POSIX_ADDITIONS], output);
    return retried.ok ? retried : outcome;
  };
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
  return [...flags, ...includeFlags(request, isCxx(source))];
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
