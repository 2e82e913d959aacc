import { createRequire } from "node:module";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { Tree } from "@yowasp/clang";
import { DlError, messageOf } from "../../errors.js";
import { manifest } from "../../platform/node/package.js";
import { splitWords } from "./words.js";

type Package = typeof import("@yowasp/clang");

const PACKAGE = "@yowasp/clang";
/** What `clang -###` prints besides commands and diagnostics. */
const BANNER = /^(clang version |Target: |Thread model: |InstalledDir:|Build config: | \(in-process\)$|$)/;

/** The virtual file that every tool is told to write. */
export const OUTPUT = "/.output";

export interface Outcome {
  ok: boolean;
  /** The virtual file system afterwards. */
  files: Tree;
  stdout: Buffer;
  stderr: string;
}

/** A tool failed, and its diagnostics have been shown. */
export class ToolFailure extends Error {}

/** LLVM's tools, each run on a virtual file system of its own. */
export class Toolchain {
  readonly #llvm: Package;
  readonly #verbose: boolean;

  private constructor(llvm: Package, verbose: boolean) {
    this.#llvm = llvm;
    this.#verbose = verbose;
  }

  static async load(verbose: boolean): Promise<Toolchain> {
    return new Toolchain(await importPackage(), verbose);
  }

  async run(command: string[], files: Tree = {}, stdin: Uint8Array = new Uint8Array()): Promise<Outcome> {
    const stdout: Buffer[] = [];
    const stderr: Buffer[] = [];
    const outcome = (ok: boolean, after: Tree | undefined): Outcome => ({
      ok,
      files: after ?? {},
      stdout: Buffer.concat(stdout),
      stderr: Buffer.concat(stderr).toString(),
    });
    const options = {
      stdin: reader(stdin),
      stdout: (bytes: Uint8Array | null) => bytes && stdout.push(Buffer.from(bytes)),
      stderr: (bytes: Uint8Array | null) => bytes && stderr.push(Buffer.from(bytes)),
      decodeASCII: false,
      fetchProgress() {},
    };
    try {
      return outcome(true, await this.#llvm.runLLVM(command, files, options));
    } catch (error) {
      if (error instanceof this.#llvm.Exit) return outcome(false, error.files);
      stderr.push(Buffer.from(`${command[0]} crashed: ${messageOf(error)}\n`));
      return outcome(false, {});
    }
  }

  /**
   * The commands that Clang's driver would start, which it cannot do itself under WASI. The package's
   * own wrapper does this too, but it runs nothing and reports success once the driver warns.
   */
  async plan(driverCommand: string[], files: Tree): Promise<string[][]> {
    const { ok, stderr } = await this.run([...driverCommand, "-###"], files);
    const lines = stderr.split("\n").filter((line) => !BANNER.test(line));
    const isCommand = (line: string) => line.startsWith(' "');
    for (const line of lines) if (this.#verbose || !isCommand(line)) process.stderr.write(`${line}\n`);
    if (!ok) throw new ToolFailure();
    return lines.filter(isCommand).map((line) => splitWords(line.replace(/^ ""/, "")));
  }
}

/** Shows what a tool said, and throws if it failed. */
export function report(outcome: Outcome): void {
  process.stdout.write(outcome.stdout);
  process.stderr.write(outcome.stderr);
  if (!outcome.ok) throw new ToolFailure();
}

/** A file at the root of the virtual file system, if the tool wrote it. */
export function fileOf(outcome: Outcome, path: string): Uint8Array | undefined {
  const file = outcome.files[path.slice(1)];
  return file instanceof Uint8Array ? file : undefined;
}

function reader(bytes: Uint8Array): (length: number) => Uint8Array | null {
  let offset = 0;
  return (length) => {
    if (offset >= bytes.length) return null;
    offset += length;
    return bytes.subarray(offset - length, offset);
  };
}

/** A global or `npx` install cannot see the project's packages, so the current directory is tried too. */
async function importPackage(): Promise<Package> {
  for (const base of [import.meta.url, resolve("package.json")]) {
    const path = locatePackage(base);
    if (path) return import(pathToFileURL(path).href);
  }
  throw new DlError(
    "NOT_FOUND",
    `the compiler is a separate package of about 100 MB, and it is not installed. Install it with:
  npm install --save-dev ${PACKAGE}@${manifest().peerDependencies[PACKAGE]}`,
  );
}

function locatePackage(base: string): string | undefined {
  try {
    return createRequire(base).resolve(PACKAGE);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "MODULE_NOT_FOUND") return undefined;
    throw error;
  }
}
