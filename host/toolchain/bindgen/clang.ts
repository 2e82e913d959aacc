import { dirname, resolve } from "node:path";
import { badArgument } from "../../support/checks.js";
import { parseArguments } from "../cc/parse.js";
import { clangPath, within } from "../files.js";
import type { Outcome } from "../llvm/outcome.js";
import { Toolchain } from "../llvm/toolchain.js";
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

  /** Whether a header that is marked as the system's is so only by a pragma of its own. */
  isUsers(path: string): boolean {
    const isIn = (directory: string) => path.startsWith(clangPath(within(directory, "")));
    const system = [this.#toolchain.sysroot, ...includeDirectories(this.#profile)];
    return !system.some(isIn) && [dirname(resolve(this.header)), ...this.directories].some(isIn);
  }

  #check({ ok, stderr }: Outcome): void {
    if (!ok) throw badArgument(`${this.header} does not compile as C:\n${stderr.trimEnd()}`);
  }

  /** The header and then `rest`, preprocessed, with one character for each byte. Only the header must be right. */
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

  /** The syntax tree of preprocessed text. A question that is no valid C just goes unanswered. */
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
