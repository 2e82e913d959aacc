// Builds test fixtures with Clang's own flags, so that no test of the linker depends on `wasm-rtld cc`.
import { createHash, randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { afterAll, inject } from "vitest";
import { askCompiler, startCompiler } from "./compilers.js";
import { dylinkSection } from "./generate.js";
import { ROOT } from "./package.js";

const CACHE = join(ROOT, ".cache/fixtures");
const CLANG_VERSION = JSON.parse(
  fs.readFileSync(join(ROOT, "node_modules/@yowasp/clang/package.json"), "utf8"),
).version;
const HEADERS = Object.fromEntries(
  fs.readdirSync(join(ROOT, "include")).map((name) => [name, fs.readFileSync(join(ROOT, "include", name))]),
);

const COMMON = [
  "-O2",
  "-fPIC",
  "-fvisibility=default",
  "-Iinclude",
  "-Wl,--experimental-pic,--unresolved-symbols=import-dynamic",
];
const PIE = "-Wl,-pie,-Bdynamic,--import-memory,--export-dynamic,--export-if-defined=__main_argc_argv";
const FIXED = "-Wl,--export-dynamic,--export-table,--growable-table,--export=__stack_pointer";
const CXX_HOST = "-Wl,--whole-archive,-lc++,-lc++abi,--no-whole-archive,--export-all,--allow-undefined";
const TLS = [
  "-matomics",
  "-mbulk-memory",
  "-Wl,--shared-memory,--export=__wasm_init_tls,--export=__tls_size,--export=__tls_align",
];

// Registered on import, which happens once per test file: a hook cannot be added from inside a test.
const directories = [];
let ownCompiler;
afterAll(async () => {
  (await ownCompiler)?.stop();
  // A browser's last processes may still be writing to its profile.
  for (const dir of directories.splice(0))
    fs.rmSync(dir, { recursive: true, force: true, maxRetries: 10, retryDelay: 200 });
});

/**
 * @typedef {object} BuildOptions
 * @property {string[]} [needs] Workspace names to link against, in order.
 * @property {boolean} [libc] On by default for programs only, and never for the Emscripten target.
 * @property {string | string[]} [runpath]
 * @property {boolean} [tls] Real thread-local storage, which needs a shared memory.
 * @property {"emscripten"} [target]
 * @property {boolean} [cxx] C++. Such a program carries libc++, so it has a fixed address.
 * @property {boolean} [setjmp]
 * @property {boolean} [fixed] A program that is not position-independent.
 * @property {boolean} [reactor] A program without `main`.
 * @property {string[]} [flags] Passed last, so they override the others.
 */

/** A fresh directory, removed after the test file, and the means to build objects in it. */
export function workspace() {
  const dir = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "wasm-rtld-")));
  directories.push(dir);

  const path = (name) => join(dir, name);
  const bytes = (name) => new Uint8Array(fs.readFileSync(path(name)));

  function write(name, data) {
    fs.mkdirSync(dirname(path(name)), { recursive: true });
    fs.writeFileSync(path(name), data);
    return path(name);
  }

  async function build(kind, name, source, options) {
    const sourceName = options.cxx ? "source.cpp" : "source.c";
    const files = { include: HEADERS, [sourceName]: source };
    // One folder each, because two dependencies may share a base name.
    const needs = (options.needs ?? []).map((need, index) => {
      files[`need${index}`] = { [basename(need)]: bytes(need) };
      return `need${index}/${basename(need)}`;
    });
    const args = [sourceName, ...flagsFor(kind, source, needs, options), "-o", "output"];
    return write(name, await compileCached(options.cxx ? "clang++" : "clang", args, files, name));
  }

  return {
    dir,
    path,
    bytes,
    write,
    /** @param {BuildOptions} [options] */
    library: (name, source, options = {}) => build("library", name, source, options),
    /** @param {BuildOptions} [options] */
    program: (name, source, options = {}) => build("program", name, source, options),
    /** Clang with only the given flags, none of which need be for dynamic linking. */
    plain: async (name, source, flags) =>
      write(
        name,
        await compileCached("clang", ["a.c", "-O2", ...flags, "-o", "output"], { "a.c": source }, name),
      ),
    /** `dylink.align` is the exponent that the section stores: 4 means 16 bytes. */
    wat: async (name, text, { dylink } = {}) => write(name, await assemble(name, text, dylink)),
  };
}

function flagsFor(kind, source, needs, options) {
  const emscripten = options.target === "emscripten";
  const libc = !emscripten && (options.libc ?? kind === "program");
  const flags = [...COMMON];
  if (emscripten) flags.push("--target=wasm32-unknown-emscripten");
  if (options.cxx) flags.push("-fno-exceptions");
  if (!libc) flags.push("-nostdlib");
  if (!libc && (kind === "library" || !/\b_start\b/.test(source))) flags.push("-Wl,--no-entry");
  flags.push(...(kind === "library" ? libraryFlags(needs, libc, options) : programFlags(needs, options)));
  for (const runpath of [options.runpath ?? []].flat()) flags.push("-Xlinker", `-rpath=${runpath}`);
  if (options.tls) flags.push(...TLS);
  if (options.tls && libc) flags.push("-Wl,--no-check-features");
  if (options.setjmp) flags.push("-mllvm", "-wasm-enable-sjlj");
  if (options.setjmp && !emscripten) flags.push("-lsetjmp");
  return [...flags, ...(options.flags ?? [])];
}

function libraryFlags(needs, libc, { cxx }) {
  return ["-shared", ...(cxx && libc ? ["-nostdlib++"] : []), ...needs];
}

function programFlags(needs, { cxx, fixed, reactor, tls }) {
  const model = reactor ? ["-mexec-model=reactor"] : [];
  if (!fixed && !cxx) return [...model, PIE, ...needs];
  // A shared memory needs a maximum, and LLD's default leaves it no room to grow.
  const growth = tls ? [`-Wl,--max-memory=${2 ** 32}`] : [];
  return [...model, FIXED, ...growth, "-Wl,-Bdynamic", ...needs, "-Wl,-Bstatic", ...(cxx ? [CXX_HOST] : [])];
}

async function compileCached(driver, args, files, name) {
  const hash = createHash("sha256").update(JSON.stringify([CLANG_VERSION, driver, args]));
  hashTree(hash, files);
  const entry = join(CACHE, hash.digest("hex"));
  if (fs.existsSync(entry)) return fs.readFileSync(entry);

  const output = await compile(driver, args, files, name);
  // Renamed into place, so that another test process never reads half an entry.
  const pending = `${entry}.${randomUUID()}`;
  fs.mkdirSync(CACHE, { recursive: true });
  fs.writeFileSync(pending, output);
  fs.renameSync(pending, entry);
  return output;
}

function hashTree(hash, tree) {
  for (const [name, entry] of Object.entries(tree)) {
    hash.update(`\0${name}\0`);
    if (typeof entry === "string" || ArrayBuffer.isView(entry))
      hash.update(`${entry.length}\0`).update(entry);
    else hashTree(hash, entry);
  }
}

/** A suite with a `globalSetup` of its own has no shared compilers. */
async function compilerPort() {
  const shared = inject("compilerPorts");
  if (shared) return shared[process.env.VITEST_POOL_ID % shared.length];
  ownCompiler ??= startCompiler();
  return (await ownCompiler).port;
}

async function compile(driver, args, files, name) {
  const { output, log } = await askCompiler(await compilerPort(), { driver, args, files });
  if (output) return output;
  throw new Error(`cannot build ${name}: ${driver} ${args.join(" ")}\n${log}`);
}

let wabt;

async function assemble(name, text, dylink) {
  wabt ??= import("wabt").then((module) => module.default());
  const { parseWat, FEATURES } = await wabt;
  const features = Object.fromEntries(Object.keys(FEATURES).map((key) => [key, true]));
  const module = parseWat(name, text, features);
  try {
    module.resolveNames();
    const binary = module.toBinary({}).buffer;
    if (!dylink) return binary;
    return Buffer.concat([
      binary.subarray(0, 8),
      Uint8Array.from(dylinkSection({ memory: 0, align: 0, table: 0, ...dylink })),
      binary.subarray(8),
    ]);
  } finally {
    module.destroy();
  }
}
