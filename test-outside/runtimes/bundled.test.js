// What the main job leaves out, on every runtime, from a bundle with a trimmed libc.
import { readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { install, link, pack } from "../../test/support/package.js";
import { CSP, ISOLATED } from "../../test/support/server.js";
import { workspace } from "../../test/support/toolchain.js";
import { installed } from "../../test/support/tree-sitter.js";
import { BROWSERS, resultOfCommand, resultOfPage, resultOfScript, SERVERS } from "./launch.js";

const ws = workspace();

const FILES = {
  "count.c": `#include <stdio.h>
    const char *count(void) {
      static char text[16];
      static int calls;
      snprintf(text, sizeof text, "%.1f", ++calls / 2.0);
      return text;
    }`,
  "parse.cpp": `#include <stdexcept>
    #include <string>
    extern "C" int parse(const char *text) {
      try { return std::stoi(text); } catch (const std::invalid_argument &) { return -1; }
    }
    extern "C" void fail() { throw std::runtime_error("uncaught"); }`,
  "squares.c": `#include <pthread.h>
    static _Thread_local long own;
    static void *square(void *number) { own += (long)number; return (void *)(own * own); }
    int main(void) {
      pthread_t threads[3];
      long sum = 0;
      for (long n = 0; n < 3; n++) pthread_create(&threads[n], 0, square, (void *)(n + 2));
      for (int n = 0; n < 3; n++) { void *result; pthread_join(threads[n], &result); sum += (long)result; }
      return sum;
    }`,
  "report.js": `export const report = (result) => globalThis.document
      ? fetch("/result?" + encodeURIComponent(JSON.stringify(result)))
      : console.log(JSON.stringify(result));`,
  "small.js": `import { createLinker } from "wasm-rtld";
    import counter from "./count.c";
    import { report } from "./report.js";
    const linker = await createLinker();
    const count = linker.dlsym(await linker.dlopen(counter), "count", { parameters: [], result: "string" });
    await report([count(), count()]);`,
  "whole.js": `import { createLinker, createSandbox } from "wasm-rtld";
    import { emscripten } from "wasm-rtld/emscripten";
    import counter from "./count.c";
    import grammar from "./json.wasm?rtld";
    import parser from "./parse.cpp";
    import squares from "./squares.c";
    import treeSitter from "./tree-sitter.wasm?rtld";
    import { report } from "./report.js";
    const COUNT = { parameters: [], result: "string" };
    const parts = {
      async cxx() {
        const linker = await createLinker();
        const { parse, fail } = linker.bind(await linker.dlopen(parser), {
          parse: { parameters: ["string"], result: "i32" },
          fail: { parameters: [], result: "void" },
        });
        return [parse("42"), parse("x"), await (async () => fail())().catch(({ message }) => message)];
      },
      async threads() {
        const linker = await createLinker({ threads: true, program: squares });
        const sum = await (await linker.spawnThread()).run();
        linker[Symbol.dispose ?? Symbol.for("Symbol.dispose")]();
        return sum;
      },
      async checkpoints() {
        const sandbox = await createSandbox();
        const handle = await sandbox.dlopen(counter);
        const count = await sandbox.dlsym(handle, "count", COUNT);
        const counts = [await count()];
        await sandbox.checkpoint();
        counts.push(await count(), await count());
        await sandbox.reset();
        const fork = await sandbox.fork();
        counts.push(await count(), await (await fork.dlsym(handle.value, "count", COUNT))());
        await Promise.all([sandbox.terminate(), fork.terminate()]);
        return counts;
      },
      async emscripten() {
        const linker = await createLinker({ program: treeSitter, providers: [emscripten()] });
        const handle = await linker.dlopen(grammar);
        const language = linker.dlsym(handle, "tree_sitter_json", { parameters: [], result: "pointer" })();
        return linker.read(language, "u32");
      },
    };
    const result = {};
    for (const [name, part] of Object.entries(parts)) result[name] = await part().catch(String);
    await report(result);`,
  "build.js": `import { build } from "esbuild";
    import rtld from "wasm-rtld/esbuild";
    const compile = (source) => ({ flags: source === "squares.c" ? ["-pthread"] : [] });
    for (const platform of ["browser", "node"])
      for (const name of ["small", "whole"])
        await build({
          entryPoints: { main: name + ".js" }, outdir: platform + "/" + name, platform, format: "esm",
          bundle: true, splitting: true, minify: true, plugins: [rtld({ trimLibc: true, compile })],
        });
    console.log(true);`,
};

const EXPECTED = {
  small: ["0.5", "1.0"],
  whole: {
    cxx: [42, -1, expect.stringMatching(/std::runtime_error.*uncaught/)],
    threads: 4 + 9 + 16,
    checkpoints: ["0.5", "1.0", "1.5", "1.0", "1.0"],
    emscripten: 14,
  },
};

beforeAll(async () => {
  const project = await install(ws, (await pack(ws)).tarball);
  for (const name of ["@yowasp/clang", "esbuild"]) link(project, name);
  for (const [name, text] of Object.entries(FILES)) ws.write(`project/${name}`, text);
  ws.write("project/tree-sitter.wasm", readFileSync(installed("web-tree-sitter/web-tree-sitter.wasm")));
  ws.write("project/json.wasm", readFileSync(installed("tree-sitter-json/tree-sitter-json.wasm")));
  await resultOfCommand(ws, process.execPath, "build.js");
});

for (const [name, expected] of Object.entries(EXPECTED)) {
  test.each(SERVERS)(`%s runs the ${name} bundle`, async (server) => {
    expect(await resultOfScript(ws, server, `node/${name}/main.js`)).toEqual(expected);
  });

  test.each(BROWSERS)(`%s runs the ${name} bundle`, async (browser) => {
    const headers = { ...CSP, ...ISOLATED };
    expect(await resultOfPage(ws, browser, `browser/${name}/main.js`, headers)).toEqual(expected);
  });
}
