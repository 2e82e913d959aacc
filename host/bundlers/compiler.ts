// Turns a source into an object with `wasm-rtld cc`, unless nothing that it was built from has changed.

import { execFile } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { parse, relative } from "node:path";
import type { Description } from "../core/protocol.js";
import { manifest, packagePath } from "../platform/node/package.js";
import { SEARCH_VARIABLES } from "../toolchain/cc/environment.js";
import { MAIN_SYMBOLS } from "../toolchain/objects/relocatable.js";
import { LIBDL } from "../toolchain/runtime/libraries.js";
import { type Cache, digest, isFile } from "./cache.js";
import { compilerFailure } from "./failure.js";
import { Arguments } from "./inputs.js";
import { libraryNames } from "./libraries.js";

/** Is told which files a build depends on even if the build fails, so that fixing one triggers a rebuild. */
export interface Listener {
  watch(file: string): void;
  warn(message: string): void;
}

/** The record of a build, which is stored beside its output. */
interface Receipt {
  /** By path: the digest of each input, or null for a file whose absence mattered. */
  inputs: Record<string, string | null>;
  warnings: string;
  failure?: string;
}

const digestOf = (file: string) => (isFile(file) ? digest(readFileSync(file)) : null);

export class Compiler {
  /**
   * The latest build of each output path. The next waits for it, so two builds never write one file at once.
   */
  readonly #latest = new Map<string, Promise<unknown>>();
  /** Each compiler takes hundreds of megabytes, so only so many run at once. */
  readonly #lanes: Promise<unknown>[] = Array.from({ length: availableParallelism() }, async () => {});

  constructor(
    private readonly root: string,
    private readonly cache: Cache,
  ) {}

  /** Gives the object's path. A source that defines `main` becomes a program, unless `flags` say otherwise. */
  async build(
    source: string,
    flags: string[],
    listener: Listener,
    describe: (path: string) => Description,
  ): Promise<string> {
    const { name } = parse(source);
    const libraryName = libraryNameFor(name);
    const kindIsGiven = flags.some((flag) => /^-(shared|no-pie|static|mexec-model=.*)$/.test(flag));
    if (kindIsGiven)
      return this.#cached(source, flags, flags.includes("-shared") ? libraryName : `${name}.wasm`, listener);
    const library = await this.#cached(source, ["-shared", ...flags], libraryName, listener);
    if (!describe(library).exports.some((each) => MAIN_SYMBOLS.includes(each.name))) return library;
    // The build as a library has already reported this source's warnings.
    const quiet = { watch: listener.watch, warn() {} };
    return this.#cached(source, ["-Wl,--allow-undefined", ...flags], `${name}.wasm`, quiet);
  }

  /** Copies an object under a new name, for a link in which another object has the same name. */
  renamed(object: string, name: string): string {
    return this.cache.put(`named-${digest(object)}`, name, readFileSync(object));
  }

  async #cached(source: string, flags: string[], name: string, listener: Listener): Promise<string> {
    const args = [`./${relative(this.root, source)}`.replace(/^\.\/(?!-)/, ""), ...flags];
    // The key includes the root because a receipt holds absolute paths: in a copy of the project, the old
    // receipt would still describe the original's files.
    const environment = ["WASM_RTLD_CLANG", ...SEARCH_VARIABLES].map((variable) => process.env[variable]);
    const key = digest(JSON.stringify([this.root, manifest().version, environment, args]));
    const output = this.cache.path(key, name);
    const update = () => this.#update(source, args, output);
    const pending = (this.#latest.get(output) ?? Promise.resolve()).then(update, update);
    this.#latest.set(output, pending);
    const { inputs, warnings, failure } = await pending;
    for (const [file, contents] of Object.entries(inputs)) if (contents || failure) listener.watch(file);
    if (failure) throw compilerFailure(failure, this.root);
    if (warnings) listener.warn(warnings);
    return output;
  }

  async #update(source: string, args: string[], output: string): Promise<Receipt> {
    const known = readReceipt(`${output}.json`);
    const isCurrent = known && Object.entries(known.inputs).every(([file, was]) => digestOf(file) === was);
    if (isCurrent && !known.failure && isFile(output)) return known;
    // Hash the known inputs before compiling, so that a file saved during the build counts as changed next
    // time.
    const given = new Arguments(args, this.root);
    const files = [source, ...given.files];
    const before = new Map(
      [...files, ...Object.keys(known?.inputs ?? {})].map((file) => [file, digestOf(file)]),
    );
    const { ok, stdout, stderr } = await this.#run([...args, "-MD", "-MF", "-", "-o", output]);
    const mending = ok ? [] : [...before.keys(), ...given.suspects(stderr)];
    const all = new Set([...files, ...given.headers(stdout), ...mending]);
    const inputs = Object.fromEntries([...all].map((file) => [file, before.get(file) ?? digestOf(file)]));
    const receipt = ok ? { inputs, warnings: stderr.trimEnd() } : { inputs, warnings: "", failure: stderr };
    writeFileSync(`${output}.json`, JSON.stringify(receipt));
    return receipt;
  }

  /** Runs the compiler in a child process, since it is synchronous and sets V8 flags. */
  #run(args: string[]): Promise<{ ok: boolean; stdout: string; stderr: string }> {
    const command = [packagePath("dist/node/cli.js"), "cc", ...args];
    const start = () =>
      new Promise<{ ok: boolean; stdout: string; stderr: string }>((done) =>
        execFile(process.execPath, command, { cwd: this.root, maxBuffer: 2 ** 28 }, (error, stdout, stderr) =>
          done({ ok: !error, stdout, stderr: stderr || (error?.message ?? "") }),
        ),
      );
    const outcome = (this.#lanes.shift() as Promise<unknown>).then(start);
    this.#lanes.push(outcome);
    return outcome;
  }
}

/**
 * A source such as c.c or dl.c gets a name ending in `_.so`, so that it is not mistaken for libc.so or
 * libdl.so.
 */
function libraryNameFor(source: string): string {
  const name = `${source.replace(/^(lib)?/, "lib")}.so`;
  return name === LIBDL || libraryNames().includes(name) ? name.replace(/\.so$/, "_.so") : name;
}

function readReceipt(path: string): Receipt | null {
  try {
    return JSON.parse(readFileSync(path, "utf8"));
  } catch {
    return null;
  }
}
