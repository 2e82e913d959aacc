import { readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import asc from "assemblyscript/asc";
import { beforeAll, describe, expect, test } from "vitest";
import { withNeeded } from "../../test/support/generate.js";
import { reply } from "../../test/support/server.js";
import { workspace } from "../../test/support/toolchain.js";
import { EXPECTED, OPTIONS, TRIMMED, writeApplication } from "./application.js";
import { ATTACHED, writeAttachedPage } from "./attached.js";
import { BUNDLERS, bundle, createProject, node, VITES } from "./bundlers.js";
import { visit } from "./site.js";

const ws = workspace();
let project;

beforeAll(async () => {
  project = await createProject(ws);
  await writeApplication(ws);
  await writeAttachedPage(ws);
  ws.write("project/src/bad.h", "\n\nint broken = ;\n");
  ws.write("project/src/bad.c", '#include "bad.h"');
  ws.write("project/src/bad.js", 'import bad from "./bad.c"; console.log(bad);');
  ws.write("project/lost/libtop.so", ws.bytes("project/first/libtop.so"));
  ws.write("project/src/lost.js", '// One\n// Two\nimport lost from "../lost/libtop.so"; console.log(lost);');
});

async function run(out, type = "module") {
  writeFileSync(join(out, "package.json"), JSON.stringify({ type }));
  return JSON.parse((await node(ws.dir, join(out, "main.js"))).stdout);
}

const outputOf = (build) =>
  build.then(
    () => "it succeeded",
    ({ stdout, stderr }) => stdout + stderr,
  );

describe.each(Object.keys(BUNDLERS))("%s", (name) => {
  test("builds a page that fetches each file under a hashed name, and misses none", async () => {
    const out = await bundle(name, project, { entry: "src/all.js", options: TRIMMED });
    const { result, paths, missing } = await visit(out);
    expect(result).toEqual(EXPECTED);
    expect(missing).toEqual([]);
    expect(paths.filter((path) => /\.(so|wasm)/.test(path) && !/-[\w-]{8}\.(so|wasm)$/.test(path))).toEqual(
      [],
    );
  });

  test("builds a program for Node, which needs no package", async () => {
    const out = await bundle(name, project, { entry: "src/all.js", options: OPTIONS, target: "node" });
    const moved = ws.path(`moved ${name}`);
    renameSync(out, moved);
    expect(await run(moved, name === "webpack" ? "commonjs" : "module")).toEqual(EXPECTED);
  });

  // Rollup leaves minifying to another plugin.
  if (name !== "Rollup")
    test("keeps a page that calls snprintf within 116 KB", async () => {
      const { result, gzipped } = await visit(
        await bundle(name, project, { entry: "src/hello.js", options: TRIMMED }),
      );
      expect(result).toBe(EXPECTED.hello);
      console.log(`${name}: the page is ${gzipped()} bytes gzipped`);
      expect(gzipped()).toBeLessThanOrEqual(116_000);
    });

  test("fails with the file and line of a compiler's error", async () => {
    expect(await outputOf(bundle(name, project, { entry: "src/bad.js" }))).toMatch(
      /src\/bad\.h:3:14: error: expected expression/,
    );
  });

  test("fails with the file and line of an import that lacks a dependency", async () => {
    const output = await outputOf(bundle(name, project, { entry: "src/lost.js" }));
    expect(output).toContain("libmiddle.so (needed by lost/libtop.so): not found");
    expect(output).toMatch(/src\/lost\.js:3:/);
  });
});

describe("a bundled object's files", () => {
  let out;
  const pathOf = (stem) => `/app/${readdirSync(out).find((name) => name.startsWith(stem))}`;
  beforeAll(async () => {
    out = await bundle("esbuild", project, { entry: "src/chain.js" });
  });

  test("are all asked for before any has come", async () => {
    const held = [];
    const hold = (_, proceed) => held.push(proceed) === 3 && held.map((each) => each());
    const routes = Object.fromEntries(["libtop", "libmiddle", "libbase"].map((stem) => [pathOf(stem), hold]));
    const { result, paths } = await visit(out, { routes });
    expect(result).toBe(111);
    expect(paths).toEqual([...new Set(paths)]);
  });

  test("are refused if a server changes one", async () => {
    const other = reply(200, {}, readFileSync(ws.path("project/second/deps/libbase.so")));
    const { result } = await visit(out, { routes: { [pathOf("libbase")]: other } });
    expect(result).toMatchObject({ code: "DENIED", message: expect.stringMatching(/libbase.*integrity/) });
  });
});

describe("a trimmed page whose objects call nothing of the linker's", () => {
  const LATER = {
    wasi: '__attribute__((import_module("wasi_snapshot_preview1"))) int sched_yield(void); int value(void) { return sched_yield() + 3; }',
    dl: "char *dlerror(void); int value(void) { return dlerror() ? 0 : 4; }",
    alone: "int value(void) { return 5; }",
  };
  const routes = {};
  beforeAll(async () => {
    for (const [name, source] of Object.entries(LATER)) {
      await ws.library(`later/${name}.so`, source);
      routes[`/${name}.so`] = reply(200, {}, ws.bytes(`later/${name}.so`));
    }
    ws.write(
      "project/src/later.js",
      `import { createLinker, createSandbox, RTLD_DI_LINKMAP, RTLD_DI_MMAPCNT } from "wasm-rtld";
      import plugin from "./hello.c";
      import { report } from "./report.js";
      const HELLO = { parameters: ["string"], result: "string" };
      const greet = async (on, name) => (await on.dlsym(await on.dlopen(plugin), "hello", HELLO))(name);
      report(async () => {
        const linker = await createLinker({ fs: { "/a": "b" } });
        const result = {};
        for (const name of ${JSON.stringify(Object.keys(LATER))})
          result[name] = await linker.dlopen("/" + name + ".so").then(
            (handle) => linker.dlsym(handle, "value", { parameters: [], result: "i32" })(),
            ({ code, message }) => code + " " + message,
          );
        const handle = await linker.dlopen(plugin);
        const hello = linker.dlsym(handle, "hello", HELLO);
        await linker.reload(handle);
        await linker.prefetch(plugin);
        const twice = linker.callback({ parameters: ["i32"], result: "i32" }, (n) => 2 * n);
        result.rest = [
          hello("page"),
          linker.dladdr(linker.dlsym(handle, "hello")).sname,
          linker.dlinfo(handle, RTLD_DI_LINKMAP).name.includes("libhello"),
          linker.dlinfo(handle, RTLD_DI_MMAPCNT) > 0,
          linker.table.get(twice.address)(21),
          await linker.backtrace(new Error()),
          await linker.run().catch(({ code }) => code),
        ];
        linker.dlclose(handle);
        linker.dispose();
        result.others = [await greet(await createSandbox(), "sandbox"), await greet(await createLinker({ threads: true }), "threads")];
        return result;
      });`,
    );
  });

  test("runs later plugins that do, and everything else", async () => {
    const out = await bundle("esbuild", project, { entry: "src/later.js", options: "{ trimLibc: true }" });
    expect((await visit(out, { routes })).result).toEqual({
      ...{ wasi: 3, dl: 4, alone: 5 },
      rest: [EXPECTED.hello, "hello", true, true, 42, [], "BAD_ARGUMENT"],
      others: ["Hello, sandbox: 1.50", "Hello, threads: 1.50"],
    });
  });
});

describe("a trimmed page with objects of other toolchains", () => {
  const routes = {};
  beforeAll(async () => {
    for (const [name, ...flags] of [["aborts.wasm"], ["quiet.wasm", "--use", "abort="]])
      await asc.main(["a.ts", "--outFile", name, "--exportRuntime", ...flags], {
        readFile: (file) => (file === "a.ts" ? 'export function value(): string { return "é"; }' : null),
        writeFile: (file, bytes) => void ws.write(`project/src/${file}`, bytes),
      });
    await ws.library("project/src/wide.so", "int wide(long long x) { return x >> 32; }");
    // It passes an i64 as two halves, as Emscripten does without WASM_BIGINT.
    const split = await ws.wat(
      "project/src/split.so",
      `(module (import "env" "wide" (func $wide (param i32 i32) (result i32)))
        (func (export "value") (result i32) (call $wide (i32.const 1) (i32.const 2))))`,
      { dylink: {} },
    );
    ws.write("project/src/needy.so", withNeeded(readFileSync(split), ["wide.so"]));
    for (const name of ["aborts.wasm", "quiet.wasm", "split.so"])
      routes[`/${name}`] = reply(200, {}, ws.bytes(`project/src/${name}`));
  });

  async function outcome(first, calls) {
    ws.write(
      "project/src/foreign.js",
      `import { createLinker } from "wasm-rtld";
      import first from "./${first}";
      import { report } from "./report.js";
      report(async () => {
        const linker = await createLinker({ preload: [first] });
        const call = (object, result) => linker.dlopen(object)
          .then((handle) => linker.dlsym(handle, "value", { parameters: [], result })())
          .catch(({ message }) => message);
        return Promise.all([${calls}]);
      });`,
    );
    const options = "{ trimLibc: true }";
    return (await visit(await bundle("esbuild", project, { entry: "src/foreign.js", options }), { routes }))
      .result;
  }
  const LATER = 'call("/aborts.wasm", "string"), call("/quiet.wasm", "string"), call("/split.so", "i32")';

  test("runs those from outside the bundle", async () => {
    expect(await outcome("wide.so", LATER)).toEqual(["é", "é", 2]);
  });

  test("passes an i64 in halves between two of its own", async () => {
    expect(await outcome("needy.so", 'call(first, "i32")')).toEqual([2]);
  });
});

describe.each(Object.keys(VITES))("%s", (name) => {
  test.each(["es", "umd"])(
    "builds a library as %s, which finds its files wherever it is served",
    async (library) => {
      const { result, missing } = await visit(
        await bundle(name, project, { entry: "src/chain.js", library }),
      );
      expect([result, missing]).toEqual([EXPECTED.chain, []]);
    },
  );

  test("trims for a worker that imports C++, and fetches a deferred dependency only at its first call", async () => {
    ws.write(
      "project/src/shout.cpp",
      `#include <string>
      extern "C" int one();
      extern "C" int length(const char *text) { return *text ? (std::string(text) + " and enough to need the heap").size() + one() : 0; }`,
    );
    ws.write(
      "project/src/shout.js",
      `import { createLinker } from "wasm-rtld";
      import shout from "./shout.cpp";
      const fetched = () => performance.getEntriesByType("resource").some(({ name }) => name.includes("libone"));
      createLinker().then(async (linker) => {
        const length = linker.dlsym(await linker.dlopen(shout), "length", { parameters: ["string"], result: "i32" });
        return [length(""), fetched(), length("a")];
      }).catch(String).then((result) => postMessage(result));`,
    );
    ws.write(
      "project/src/worker.js",
      `import { report } from "./report.js";
      const worker = new Worker(new URL("./shout.js", import.meta.url), { type: "module" });
      report(() => new Promise((resolve) => worker.addEventListener("message", ({ data }) => resolve(data))));`,
    );
    const options = '{ trimLibc: true, compile: { deferred: ["src/one.c"] } }';
    const { result, missing, gzipped } = await visit(
      await bundle(name, project, { entry: "src/worker.js", options }),
    );
    expect(result).toEqual([0, false, 30]);
    expect(missing).toEqual([]);
    // Whole, the two libraries alone come to over 600 KB.
    expect(gzipped()).toBeLessThan(300_000);
  });
});

describe("other formats", () => {
  test("esbuild's IIFE", async () => {
    const out = await bundle("esbuild", project, { entry: "src/all.js", options: TRIMMED, format: "iife" });
    expect((await visit(out)).result).toEqual(EXPECTED);
  });

  test("esbuild's files without hashes", async () => {
    const out = await bundle("esbuild", project, { entry: "src/hello.js", assetNames: "[name]" });
    expect((await visit(out)).result).toBe(EXPECTED.hello);
  });

  test.each(["esbuild", "Rollup"])("%s's CommonJS", async (name) => {
    const out = await bundle(name, project, {
      entry: "src/all.js",
      options: TRIMMED,
      target: "node",
      format: "cjs",
    });
    expect(await run(out, "commonjs")).toEqual(EXPECTED);
  });
});

describe("a page that attaches", () => {
  const resultOf = async (name, options = "") =>
    (await visit(await bundle(name, project, { entry: "src/attached.js", options }))).result;

  test.each(["Vite 8", "esbuild"])("has libc on its application's heap under %s", async (name) => {
    expect(await resultOf(name)).toEqual(ATTACHED);
  });

  test("is told that it cannot use a trimmed libc", async () => {
    expect((await resultOf("esbuild", "{ trimLibc: true }")).message).toContain("build without `trimLibc`");
  });
});

describe("without the plugin", () => {
  const plain = { entry: "src/plain.js", options: null };
  const FIX = { name: "DlError", code: "NOT_FOUND", message: expect.stringContaining("wasm-rtld/esbuild") };

  test.each([...Object.keys(VITES), "webpack"])("%s builds a page that works", async (name) => {
    const { result, missing } = await visit(await bundle(name, project, plain));
    expect(result).toEqual([42, 42, 42]);
    expect(missing).toEqual([]);
  });

  test("webpack builds a program for Node that works", async () => {
    expect(await run(await bundle("webpack", project, { ...plain, target: "node" }), "commonjs")).toEqual([
      42, 42, 42,
    ]);
  });

  test.each(["esm", "iife"])("esbuild's %s page is told the fix", async (format) => {
    expect((await visit(await bundle("esbuild", project, { ...plain, format }))).result).toEqual(FIX);
  });

  test.each([
    ["esm", "module"],
    ["cjs", "commonjs"],
  ])("esbuild's %s program is told the fix", async (format, type) => {
    expect(await run(await bundle("esbuild", project, { ...plain, format, target: "node" }), type)).toEqual(
      FIX,
    );
  });
});
