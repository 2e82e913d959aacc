import { dirname, resolve } from "node:path";
import { badArgument } from "../../support/checks.js";
import { parseArguments } from "../cc/parse.js";
import { clangPath, within } from "../files.js";
import { Toolchain } from "../llvm/toolchain.js";
import type { Outcome } from "../outcome.js";
import { compileFlags, includeDirectories } from "../runtime/needs.js";
import type { Node } from "./ast.js";

/** Clang, set up as `wasm-rtld cc` would be for a source that includes the header. */
export class Clang {
  readonly #toolchain = new Toolchain();
  readonly #profile = parseArguments(["-shared"]);

  constructor(
    private readonly header: string,
    private readonly directories: string[],
    private readonly definitions: string[],
  ) {}

  /**
   * Whether a header is in the user's directories. Clang marks such a header as a system header only because
   * of a pragma in it.
   */
  isUsers(path: string): boolean {
    const isIn = (directory: string) => path.startsWith(clangPath(within(directory, "")));
    const system = [this.#toolchain.sysroot, ...includeDirectories(this.#profile)];
    return !system.some(isIn) && [dirname(resolve(this.header)), ...this.directories].some(isIn);
  }

  #check({ ok, stderr }: Outcome): void {
    if (!ok) throw badArgument(`${this.header} does not compile as C:\n${stderr.trimEnd()}`);
  }

  /**
   * Preprocesses the header followed by `rest`. The result has one character for each byte. Errors are
   * reported only when `rest` is empty.
   */
  preprocess(rest: string, { withDefinitions }: { withDefinitions: boolean }): string {
    const input = ["-include", clangPath(resolve(this.header)), "-x", "c", "-"];
    const flags = ["-E", "-w", "-fPIC", ...compileFlags(this.#profile, false)];
    for (const definition of this.definitions) flags.push("-D", definition);
    for (const directory of this.directories) flags.push("-I", clangPath(directory));
    for (const directory of includeDirectories(this.#profile)) flags.push("-isystem", clangPath(directory));
    if (withDefinitions) flags.push("-dD");
    const outcome = this.#toolchain.clang([...flags, ...input], Buffer.from(rest));
    if (!rest) this.#check(outcome);
    return outcome.stdout.toString("latin1").replaceAll("\r\n", "\n");
  }

  /**
   * The syntax tree of preprocessed text followed by `questions`, the declarations that `Survey` adds. A
   * question that is not valid C is no error, and just gets no answer.
   */
  parse(text: string, questions: string): Node {
    const flags = ["-fsyntax-only", "-w", "-ferror-limit=0", "-Xclang", "-ast-dump=json"];
    const source = Buffer.concat([Buffer.from(text, "latin1"), Buffer.from(questions)]);
    const outcome = this.#toolchain.clang([...flags, "-x", "cpp-output", "-"], source);
    if (!questions) this.#check(outcome);
    try {
      return JSON.parse(outcome.stdout.toString());
    } catch {
      throw badArgument(`Clang gave no syntax tree of ${this.header}:\n${outcome.stderr.slice(-2000)}`);
    }
  }
}
