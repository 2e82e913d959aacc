// Emscripten 4.0.9 and Rust from conda-forge, and 3.1.6 from Debian. WASM_RTLD_TOOLCHAINS names a directory
// that already has them. What they build is kept until a source or a flag changes.
import { execFile, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { conda, PREFIX } from "../../test/support/conda.js";
import { ROOT } from "../../test/support/package.js";

const SOURCES = join(import.meta.dirname, "programs");
const DEBIAN_EMCC = "/usr/bin/emcc";

/** Its own Binaryen is too old for -O2. */
const current = () => ({
  PATH: join(conda("emscripten-4", "emscripten=4.0.9"), "bin") + delimiter + process.env.PATH,
  EM_BINARYEN_ROOT: conda("binaryen", "binaryen=121"),
});

/** Debian's cache is read-only, and has no position-independent libraries. */
function old(args) {
  if (!existsSync(DEBIAN_EMCC)) throw new Error("these tests need Debian 12's emscripten package");
  const ownCache = { EM_CACHE: join(PREFIX, "cache-3"), EM_FROZEN_CACHE: "" };
  return { NODE_PATH: "/usr/share/nodejs", ...(args.some((arg) => /_MODULE/.test(arg)) && ownCache) };
}

/** What one version builds, in a directory of its own. */
function toolchain(version) {
  const dir = join(ROOT, ".cache/emscripten", version);
  mkdirSync(dir, { recursive: true });

  async function build(output, line, commandFor) {
    const args = line.split(/\s+/).map((arg) => (/\.(c|cpp|rs)$/.test(arg) ? join(SOURCES, arg) : arg));
    const hash = createHash("sha256").update(line);
    for (const arg of args) if (arg.startsWith(SOURCES)) hash.update(readFileSync(arg));
    const [stamp, digest] = [join(dir, `${output}.stamp`), hash.digest("hex")];
    if (!existsSync(stamp) || readFileSync(stamp, "utf8") !== digest) {
      const [command, env] = commandFor(args);
      await promisify(execFile)(command, [...args, "-o", output], {
        cwd: dir,
        env: { ...process.env, ...env },
      });
      writeFileSync(stamp, digest);
    }
    return join(dir, output.replace(/\.js$/, ".wasm"));
  }

  // The package is an ES module, and Emscripten's scripts are not.
  writeFileSync(join(dir, "package.json"), "{}");
  return {
    version,
    dir,
    /** Gives the path of the .wasm. */
    emcc: (output, line) =>
      build(output, line, (args) => (version === "3.1.6" ? [DEBIAN_EMCC, old(args)] : ["emcc", current()])),
    rustc(output, line) {
      const flags =
        "--target wasm32-unknown-emscripten --crate-type cdylib -O -C lto=fat -C relocation-model=pic";
      const rust = () => conda("rust", "rust=1.93.1", "rust-std-wasm32-unknown-emscripten=1.93.1");
      return build(output, `${flags} -C link-arg=-sSIDE_MODULE=2 ${line}`, () => [
        join(rust(), "bin/rustc"),
        current(),
      ]);
    },
    /** Runs a program with Emscripten's own JavaScript. That of 3.1.6 would `fetch` a path. */
    reference(program, args = [], { env, input = "" } = {}) {
      const flags = process.allowedNodeEnvironmentFlags.has("--no-experimental-fetch")
        ? ["--no-experimental-fetch"]
        : [];
      const command = [...flags, program.replace(/\.wasm$/, ".js"), ...args];
      const options = { cwd: dir, encoding: "utf8", input, env: { ...process.env, ...env } };
      const { stdout, stderr, status } = spawnSync(process.execPath, command, options);
      return { stdout, stderr, status };
    },
  };
}

export const CURRENT = toolchain("4.0.9");
export const OLD = toolchain("3.1.6");
