// Main modules from later versions than can be installed here, as their applications publish them.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { createLinker, RTLD_DEFAULT, RTLD_LAZY } from "wasm-rtld";
import { emscripten } from "wasm-rtld/emscripten";
import { ROOT } from "../../test/support/package.js";
import { call, listOf, sink } from "../../test/support/process.js";
import { buildMain, command } from "./support.js";
import { CURRENT } from "./toolchains.js";

/** A file of a package from npm. The package is only unpacked, since its dependencies are many. */
function published(spec, file) {
  const directory = join(ROOT, ".cache/published", spec.replace(/\W/g, "-"));
  if (!existsSync(join(directory, "package"))) {
    mkdirSync(directory, { recursive: true });
    const tarball = execFileSync("npm", ["pack", "--silent", spec], {
      cwd: directory,
      encoding: "utf8",
    }).trim();
    execFileSync("tar", ["xzf", tarball], { cwd: directory });
  }
  return join(directory, "package", file);
}

/** `env` has what the program's constructors and libc want of its own JavaScript. */
const PROGRAMS = [
  {
    name: "PHP, from 4.0.19",
    path: () => published("@php-wasm/node-8-4@3.1.54", "jspi/8_4_25/php_8_4.wasm"),
    env: { js_getpid: () => 1, js_wasm_trace() {} },
  },
  {
    name: "Pyodide, from 5.0.3",
    path: () => join(ROOT, "node_modules/pyodide/pyodide.asm.wasm"),
    env: {
      __hiwire_deduplicate_new: () => null,
      _try_fcntl64: () => 0,
      _maybe_poll_async: () => null,
      __syscall_umask_js: () => 0o22,
    },
    hasWholeLibc: true,
  },
  {
    name: "webR, from 5.0.7",
    path: () => published("webr@0.6.1", "dist/R.wasm"),
    env: { _emscripten_fs_load_embedded_files() {} },
    hasWholeLibc: true,
  },
  { name: "PGlite, from 6.0.13", path: () => published("@electric-sql/pglite@0.6.4", "dist/pglite.wasm") },
];

describe.each(PROGRAMS)("$name", ({ path, env, hasWholeLibc }) => {
  async function start(options) {
    const stdout = sink();
    const settings = {
      program: path(),
      fs: {},
      providers: [emscripten()],
      imports: { env: { ...env } },
      stdout,
    };
    return { linker: await createLinker({ ...settings, ...options }), stdout };
  }

  test("takes a preloaded side module, and its own dlopen reaches the linker", async () => {
    const [probe, again] = [
      await CURRENT.emcc("probe.wasm", "-O1 -sSIDE_MODULE probe.c"),
      await CURRENT.emcc("probe-again.wasm", "-O2 -sSIDE_MODULE probe.c"),
    ];
    const { linker } = await start({ preload: [probe], limits: { memory: 1 << 30 } });
    linker.writeBytes(linker.malloc(1 << 20), new Uint8Array(1 << 20).fill(255));
    const handle = await linker.dlopen(probe, RTLD_LAZY);
    expect(call(linker, handle, "ends")).toBe(3);
    if (linker.dlsym(RTLD_DEFAULT, "statvfs")) expect(call(linker, handle, "megabytes")).toBe(1024);
    const head = await linker.dlopen(null);
    expect(
      linker.dlsym(head, "dlopen", { parameters: ["string", "i32"], result: "pointer" })(again, RTLD_LAZY),
    ).not.toBe(0);
    expect(listOf(linker)).toContain("probe-again.wasm");
  });

  if (hasWholeLibc)
    test("has the same files and calendar as 4.0.9 under its own JavaScript", async () => {
      const side = await CURRENT.emcc("parts.wasm", "-O1 -sSIDE_MODULE -DNO_STATVFS files.c time.c");
      const reference = await buildMain(CURRENT);
      for (const part of ["files", "directories", "descriptors", "mappings", "calendar", "clocks"]) {
        const { linker, stdout } = await start();
        linker.dlsym(await linker.dlopen(side), part, { parameters: [], result: "void" })();
        await null;
        const expected = CURRENT.reference(reference, [part]).stdout.replace(/^statvfs.*\n/m, "");
        expect(stdout.text(), part).toBe(expected);
      }
    });

  if (env)
    test("is sent to attach by ldd and run", () => {
      const [first] = Object.keys(env);
      const listed = command(["ldd", path()]);
      expect(listed.status).toBe(1);
      expect(listed.stdout.split(/own JavaScript.*wasm-rtld\/attach:/)[1]).toContain(first);
      expect(command(["run", path()]).stderr).toMatch(
        /wasm-rtld\/attach.*these imports are the application's own/s,
      );
    });
});
