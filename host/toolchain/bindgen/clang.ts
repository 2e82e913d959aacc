import { constants } from "node:buffer";
import { dirname, resolve } from "node:path";
import { badArgument } from "../../support/checks.js";
import { DlError } from "../../support/errors.js";
import { includeFlags } from "../cc/environment.js";
import { parseArguments } from "../cc/parse.js";
import { clangPath, within } from "../files.js";
import { Toolchain } from "../llvm/toolchain.js";
import type { Outcome } from "../outcome.js";
import { compileFlags, includeDirectories } from "../runtime/needs.js";

export interface ClangOptions {
  includeDirectory: string[];
  define: string[];
  /** The headers to read first. */
  include: string[];
}

/** What Clang's diagnostics call the questions. */
export const QUESTION_FILE = "<questions>";

/** Text as Clang is given it here: with one character for each byte of its UTF-8. */
export const toBytes = (text: string): string => Buffer.from(text).toString("latin1");

/** Clang, set up as `wasm-rtld cc` would be for a source that includes the header. */
export class Clang {
  readonly #toolchain = new Toolchain();
  readonly #profile = parseArguments(["-shared"]);

  constructor(
    private readonly header: string,
    private readonly options: ClangOptions,
  ) {}

  /**
   * Whether a header is in the user's directories. Clang marks such a header as a system header only because
   * of a pragma in it.
   */
  isUsers(path: string): boolean {
    const isIn = (directory: string) => path.startsWith(clangPath(within(directory, "")));
    const system = [this.#toolchain.sysroot, ...includeDirectories(this.#profile)];
    return !system.some(isIn) && [dirname(resolve(this.header)), ...this.options.includeDirectory].some(isIn);
  }

  #check({ ok, stderr }: Outcome): void {
    if (!ok) throw badArgument(`${this.header} does not compile as C:\n${stderr.trimEnd()}`);
  }

  /**
   * Preprocesses the header followed by `rest`. The result has one character for each byte. Errors are
   * reported only when `rest` is empty.
   */
  preprocess(rest: string, { withDefinitions }: { withDefinitions: boolean }): string {
    const { include, define, includeDirectory } = this.options;
    const input = [...include, resolve(this.header)].flatMap((file) => ["-include", clangPath(file)]);
    const flags = ["-E", "-w", "-fPIC", ...compileFlags(this.#profile, false)];
    for (const definition of define) flags.push("-D", definition);
    for (const directory of includeDirectory) flags.push("-I", clangPath(directory));
    flags.push(...includeFlags(this.#profile, false));
    if (withDefinitions) flags.push("-dD");
    const outcome = this.#toolchain.clang([...flags, ...input, "-x", "c", "-"], Buffer.from(rest));
    if (!rest) this.#check(outcome);
    return outcome.stdout.toString("latin1").replaceAll("\r\n", "\n");
  }

  /** The syntax tree of preprocessed text, as JSON. */
  parse(text: string): Buffer {
    const outcome = this.#dump(text, []);
    this.#check(outcome);
    if (outcome.stdout.length > constants.MAX_STRING_LENGTH)
      throw new DlError(
        "LIMIT",
        `the syntax tree of ${this.header} is too large to read: give bindgen a part of it`,
      );
    return outcome.stdout;
  }

  /**
   * Compiles preprocessed text followed by `questions`. Clang dumps the layouts that it works out, and then the
   * declarations whose names have `prefix` in them.
   */
  answer(text: string, questions: string[], prefix: string): { stdout: string; stderr: string } {
    const dumps = ["-Xclang", "-fdump-record-layouts-simple", "-Xclang", `-ast-dump-filter=${prefix}`];
    // Many questions are errors. Looking for the names that they might have meant would take minutes.
    const quiet = ["-ferror-limit=0", "-fno-spell-checking", "-fno-caret-diagnostics"];
    const source = `${text}\n# 1 "${QUESTION_FILE}"\n${questions.join("\n")}\n`;
    const { stdout, stderr } = this.#dump(source, [...dumps, ...quiet]);
    if (/^clang crashed|ended with SIG/m.test(stderr))
      throw badArgument(`Clang failed on ${this.header}:\n${stderr.slice(-2000)}`);
    return { stdout: stdout.toString().replaceAll("\r\n", "\n"), stderr };
  }

  #dump(text: string, flags: string[]): Outcome {
    const common = ["-fsyntax-only", "-w", "-Xclang", "-ast-dump=json"];
    return this.#toolchain.clang([...common, ...flags, "-x", "cpp-output", "-"], Buffer.from(text, "latin1"));
  }
}
