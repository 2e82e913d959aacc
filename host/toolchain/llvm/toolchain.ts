import { rmSync } from "node:fs";
import { clangPath, hostPath, writeOutput } from "../files.js";
import { type Outcome, ToolFailure } from "../outcome.js";
import { splitWords } from "../words.js";
import { checkClang, isUsableLinker, runNative } from "./native.js";
import { findPackage } from "./package.js";
import { compileLlvm, runPackaged } from "./packaged.js";
import { sysrootOf } from "./sysroot.js";

const TARGET = "wasm32-wasip1";

/** What `clang -###` prints besides commands and diagnostics. */
const BANNER =
  /^([^"]*clang version |Target: |Thread model: |InstalledDir:|Build config: | \(in-process\)$|$)/;
/**
 * Arguments that split a compile into several steps, for which Clang would start subprocesses. Under WASI it
 * cannot, yet it reports success, so `Toolchain.clang` runs those steps one by one.
 */
const MANY_STEPS =
  /^(assembler-with-cpp$|-no-integrated-|-fno-integrated-|-traditional-cpp$|-fembed-bitcode|-fmodule-output|c\+\+-module$)/;

/**
 * LLVM's tools, run on the real disk from the current directory. Paths go through `clangPath`.
 *
 * @example
 * const { ok, stdout } = new Toolchain().clang(["-E", "a.c"]);
 */
export class Toolchain {
  readonly #package = findPackage();
  readonly #native = process.env.WASM_RTLD_CLANG || undefined;
  readonly #verbose: boolean;
  #llvm?: WebAssembly.Module;
  #sysroot?: string;
  #nativeChecked = false;
  #nativeLinker?: boolean;

  constructor(verbose = false) {
    this.#verbose = verbose;
  }

  /** The directory of the toolchain's `include` and `lib`. */
  get sysroot(): string {
    this.#sysroot ??= sysrootOf(this.#package);
    return this.#sysroot;
  }

  /** Runs Clang for WASI, up to an object file. */
  clang(args: string[], stdin?: Uint8Array): Outcome {
    if (this.#native || !args.some((word) => MANY_STEPS.test(word))) return this.#driver(args, stdin);
    const steps: Outcome[] = [];
    const commands = this.#plan(args);
    for (const command of commands) if (steps.at(-1)?.ok ?? true) steps.push(this.tool(command, stdin));
    // Remove the intermediate files that each step wrote for the next.
    const written = commands.flatMap((command) => command.filter((_, index) => command[index - 1] === "-o"));
    for (const path of written.slice(0, -1))
      if (!args.includes(path)) rmSync(hostPath(path), { force: true });
    return {
      ok: steps.every((step) => step.ok),
      stdout: Buffer.concat(steps.map((step) => step.stdout)),
      stderr: steps.map((step) => step.stderr).join(""),
    };
  }

  /** The command with which Clang would link, given these options. It is for `link` to run. */
  linkCommand(args: string[]): string[] {
    return this.#plan(args)[0];
  }

  link([linker, ...args]: string[]): Outcome {
    this.#nativeLinker ??= this.#native !== undefined && isUsableLinker(linker);
    const command = [this.#nativeLinker ? linker : "wasm-ld", ...args];
    if (this.#verbose)
      process.stderr.write(`${command.map((word) => ` ${JSON.stringify(word)}`).join("")}\n`);
    return this.#nativeLinker ? runNative(command) : this.tool(command);
  }

  /** Runs one of the package's tools, such as `ar`, `nm` or `c++filt`, which `command` names first. */
  tool(command: string[], stdin: Uint8Array = new Uint8Array()): Outcome {
    this.#llvm ??= compileLlvm(this.#package.module);
    return runPackaged(this.#llvm, command, stdin);
  }

  #driver(args: string[], stdin?: Uint8Array): Outcome {
    const sysroot = clangPath(this.sysroot);
    const common = [
      "--no-default-config",
      `--target=${TARGET}`,
      `--sysroot=${sysroot}`,
      "-resource-dir",
      sysroot,
    ];
    if (!this.#native) return this.tool(["clang", ...common, ...args], stdin);
    if (!this.#nativeChecked) checkClang(this.#native);
    this.#nativeChecked = true;
    return runNative([this.#native, ...common, ...args], stdin);
  }

  /** The commands that Clang's driver would start. */
  #plan(args: string[]): string[][] {
    const { ok, stderr } = this.#driver([...args, "-###"]);
    const lines = stderr.split(/\r?\n/).filter((line) => !BANNER.test(line));
    const isCommand = (line: string) => line.startsWith(' "');
    for (const line of lines) if (!isCommand(line)) process.stderr.write(`${line}\n`);
    if (!ok) throw new ToolFailure();
    return lines.filter(isCommand).map((line) => splitWords(line.replace(/^ ""/, "")));
  }
}

/** Shows what a tool said, and throws if it failed. */
export async function report(outcome: Outcome): Promise<void> {
  if (outcome.stderr) process.stderr.write(outcome.stderr);
  if (outcome.stdout.length > 0) await writeOutput("-", outcome.stdout);
  if (!outcome.ok) throw new ToolFailure();
}
