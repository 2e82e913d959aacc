// A plugin from outside a bundle wants what `trimLibc` left out. The bundle is the package and two plugins, and is
// imported here. Where a result depends on the libraries, the reference is the package itself, whose libraries are whole.
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { build } from "esbuild";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import * as whole from "wasm-rtld";
import rtld from "wasm-rtld/esbuild";
import { site } from "./browser/site.js";
import { compilers } from "./runtime/support.js";
import { describeInBrowser } from "./support/browser.js";
import { ROOT } from "./support/package.js";
import { workspace } from "./support/toolchain.js";

const { LM_ID_NEWLM, RTLD_DI_LINKMAP, RTLD_DI_SERINFO, RTLD_GLOBAL, RTLD_LAZY, RTLD_NOW } = whole;
const ws = workspace();
const hasCxx = Boolean(process.env.CI) || existsSync(join(ROOT, "dist/lib/libc++.so"));

const FIRST = `#include <stdio.h>
  #include <stdlib.h>
  #include <string.h>
  char *begin(void) { printf("begun %d, ", rand()); return strdup("a123b"); }`;
const LATER = `#include <dlfcn.h>
  #include <errno.h>
  #include <regex.h>
  #include <stdio.h>
  #include <stdlib.h>
  #include <string.h>
  #include <time.h>
  #include <unistd.h>
  int match(char *text) {
    regex_t r; regmatch_t m[2];
    regcomp(&r, "a([[:digit:]]+)b", REG_EXTENDED); regexec(&r, text, 2, m, 0); regfree(&r);
    free(text);
    return m[1].rm_eo;
  }
  int reuses(char *freed) { return calloc(1, 6) == freed; }
  int end(void) {
    char a[80]; time_t t = 1e9; double d;
    strftime(a, 80, "%A %c", gmtime(&t));
    FILE *f = fmemopen("2.5", 3, "r"); fscanf(f, "%lf", &d); fclose(f);
    fprintf(stderr, "[%s]", getenv("A"));
    return printf("%d %s %s %g %d\\n", rand(), a, strerror(ENOENT), d, optind);
  }`;
const SOURCES = {
  plain: 'int puts(const char *); char *strdup(const char *); int value(void) { return !!strdup("a"); }',
  weak: '__attribute__((weak)) int atoi(const char *); int value(void) { return atoi ? atoi("7") : -1; }',
  trapping:
    'int atoi(const char *); __attribute__((constructor)) void fail(void) { if (atoi("1")) __builtin_trap(); }',
  rival: "int atoi(const char *text) { return -1; }",
  outranked: 'int atoi(const char *); int value(void) { return atoi("7"); }',
  asking:
    'void *dlsym(void *, const char *); int value(void) { int (*f)(const char *) = dlsym(0, "atoi"); return f ? f("7") : -1; }',
  lost: "int nowhere(void); int value(void) { return nowhere(); }",
};
const FIRST_CXX = `#include <stdexcept>
  extern "C" int guard(void (*work)()) { try { work(); throw std::logic_error("none"); } catch (const std::exception &e) { work(); return *e.what(); } }`;
const LATER_CXX = `#include <iostream>
  #include <typeinfo>
  extern "C" void print() { std::cout << "a#" << ' ' << 2.5 << std::uncaught_exceptions() << std::endl; }
  extern "C" int fail() { try { return std::stoi("x"); } catch (const std::exception &e) { std::cout << typeid(e).name() << std::endl; } return 1; }
  extern "C" void again() { try { throw; } catch (const std::exception &e) { std::cout << e.what() << std::endl; } }`;

let trimmed;
const later = (name) => ws.path(`lib${name}.so`);
const call = async (on, handle, name, ...args) =>
  (await on.dlsym(handle, name, { parameters: args.map(() => "pointer"), result: "i32" }))(...args);

const bundle = (platform) =>
  build({
    entryPoints: { main: ws.path("main.js") },
    ...{ outdir: ws.path(platform), outExtension: { ".js": ".mjs" }, absWorkingDir: ws.dir },
    ...{ bundle: true, platform, format: "esm", plugins: [rtld({ trimLibc: true })] },
  });

beforeAll(async () => {
  mkdirSync(ws.path("node_modules"));
  symlinkSync(ROOT, ws.path("node_modules/wasm-rtld"), "junction");
  await ws.library("libfirst.so", FIRST, { libc: true });
  await ws.library("liblater.so", LATER, { libc: true });
  for (const [name, source] of Object.entries(SOURCES))
    await ws.library(`lib${name}.so`, source, { libc: name !== "rival", flags: ["-fno-builtin"] });
  if (hasCxx) {
    for (const [name, source] of Object.entries({ guard: FIRST_CXX, streams: LATER_CXX }))
      compilers(ws).cxx(`lib${name}.so`, source);
  }
  ws.write(
    "main.js",
    `export * from "wasm-rtld";
    export { default as first } from "./libfirst.so";
    ${hasCxx ? 'export { default as guard } from "./libguard.so";' : ""}`,
  );
  await bundle("node");
  trimmed = await import(pathToFileURL(ws.path("node/main.mjs")).href);
});

/** A process with the bundle's C plugin in it. `rests` gives the libraries whose rests it has asked for. */
async function start(from = trimmed, create = "createLinker", options = {}) {
  const [printed, searches] = [[], []];
  const write = (bytes) => void printed.push(Buffer.from(bytes));
  const on = await from[create]({
    stdout: write,
    stderr: write,
    env: { A: "b" },
    trace: (line) => void searches.push(JSON.stringify(line)),
    ...options,
  });
  onTestFinished(() => (on.terminate ?? on.dispose)());
  const first = await on.dlopen(from.first ?? later("first"));
  const rests = () => [...new Set(searches.join().match(/(?<=rest-\w+\/)libc[+.]+so/g))].sort();
  return { on, first, rests, output: () => `${Buffer.concat(printed)}` };
}

/** Both plugins use one block, one line of output and one series of `rand`. */
async function share({ on, first, output }, open = () => on.dlopen(later("later"))) {
  const block = await call(on, first, "begin");
  const second = await open();
  const results = [await call(on, second, "match", block), await call(on, second, "reuses", block)];
  await call(on, second, "end");
  return { results, output: output() };
}

describe("a trimmed libc", () => {
  let expected;
  beforeAll(() => {
    expected = {
      results: [4, 1],
      output: expect.stringMatching(
        /begun 0, \[b\]740882966 Sunday .*2001 No such file or directory 2\.5 1\n/,
      ),
    };
  });

  test("gives a later plugin the same heap, streams and state as a whole one", async () => {
    const reference = await share(await start(whole));
    expect(reference).toEqual(expected);
    const process = await start();
    expect(process.rests()).toEqual([]);
    expect(await share(process)).toEqual(reference);
    expect(process.rests()).toEqual(["libc.so"]);
  });

  test.each([true, false])("is completed in a sandbox with worker: %s", async (worker) => {
    expect(await share(await start(trimmed, "createSandbox", { worker, trace: undefined }))).toEqual(
      expected,
    );
  });

  test("stays trimmed for a plugin that wants no more", async () => {
    const { on, rests } = await start();
    expect(await call(on, await on.dlopen(later("plain")), "value")).toBe(1);
    expect(rests()).toEqual([]);
  });

  test.each([
    ["a weak import", "weak", RTLD_NOW],
    ["a lazy call", "outranked", RTLD_LAZY],
    ["a guest's dlsym", "asking", RTLD_NOW],
  ])("is completed for %s", async (_, name, mode) => {
    const { on } = await start();
    expect(await call(on, await on.dlopen(later(name), mode), "value")).toBe(7);
  });

  test("outranks what it would if it were whole", async () => {
    const { on } = await start(trimmed, "createLinker", { preload: ["libc.so", later("rival")] });
    expect(await call(on, await on.dlopen(later("outranked")), "value")).toBe(7);
  });

  test("still lacks what the whole one lacks", async () => {
    const { on, first } = await start();
    await expect(on.dlopen(later("lost"))).rejects.toMatchObject({ code: "UNRESOLVED" });
    expect(on.dlsym(first, "nowhere")).toBeNull();
  });

  test("is one object, under a path that exists, to dlinfo and dladdr", async () => {
    const { on, first } = await start();
    const names = () => {
      const all = [];
      for (let map = on.dlinfo(first, RTLD_DI_LINKMAP); map; map = map.next) all.push(map.name);
      return all;
    };
    const before = names();
    const libc = before.at(-1);
    expect(readdirSync(ws.path("node")).map((name) => ws.path(`node/${name}`))).toContain(libc);
    expect(on.dlinfo(first, RTLD_DI_SERINFO).at(-1).name).toBe(dirname(libc));
    for (const sname of ["regcomp", "optind", "strdup"])
      expect(on.dladdr(on.dlsym(first, sname))).toMatchObject({ fname: libc, sname });
    expect(names()).toEqual(before);
  });

  test("keeps its rest when the plugin that wanted it fails", async () => {
    const process = await start();
    await expect(process.on.dlopen(later("trapping"))).rejects.toMatchObject({ code: "INIT_FAILED" });
    expect(await share(process)).toEqual(expected);
  });

  test("is completed once for loads that overlap", async () => {
    const { on } = await start();
    const handles = await Promise.all(["weak", "outranked"].map((name) => on.dlopen(later(name))));
    for (const handle of handles) expect(await call(on, handle, "value")).toBe(7);
    expect(on.usage().objects).toBe(5);
  });

  test("gives back all that both parts took on a list of its own", async () => {
    const { on } = await start();
    const cycle = async () => {
      const handle = await on.dlmopen(LM_ID_NEWLM, later("later"), RTLD_NOW);
      const block = on.dlsym(handle, "calloc", { parameters: ["u32", "u32"], result: "pointer" })(1, 4 << 20);
      expect(block).toBeGreaterThan(0);
      on.dlclose(handle);
      return on.usage();
    };
    expect(await cycle()).toEqual(await cycle());
  });

  test("follows a sandbox's resets and forks", async () => {
    const { on, first } = await start(trimmed, "createSandbox", { worker: false, trace: undefined });
    await on.checkpoint();
    await on.dlopen(later("later"));
    await on.reset();
    const second = await on.dlopen(later("later"));
    const block = await call(on, first, "begin");
    await on.checkpoint();
    const fork = await on.fork();
    expect(await call(fork, second.value, "match", block)).toBe(4);
    await fork.terminate();
    await on.reset();
    expect(await call(on, second, "match", block)).toBe(4);
  });

  test.each(["before", "after"])("goes through an image that is made %s it is completed", async (when) => {
    const { on, first } = await start(trimmed, "createLinker", { restorable: true });
    const block = await call(on, first, "begin");
    if (when === "after") await on.dlopen(later("later"));
    const restored = await trimmed.createLinker({ image: await on.dump(), stdout() {} });
    expect(await call(restored, await restored.dlopen(later("later")), "match", block)).toBe(4);
    restored.dispose();
  });

  test("has every symbol of the whole one, and the same constants", async () => {
    const names = WebAssembly.Module.exports(
      new WebAssembly.Module(readFileSync(join(ROOT, "dist/lib/libc.so"))),
    );
    const [reference, completed] = await Promise.all(
      [whole, trimmed].map(async ({ createLinker }) => {
        const linker = await createLinker();
        const libc = await linker.dlopen("libc.so");
        const found = names.map(({ name }) => name).filter((name) => linker.dlsym(libc, name) !== null);
        // The first 200 KB of the data are constants, which have no addresses in them.
        const { fbase } = linker.dladdr(linker.dlsym(libc, "optind"));
        return { found, constants: Buffer.from(linker.readBytes(fbase, 200_000)).toString("base64") };
      }),
    );
    expect(completed.found).toEqual(reference.found);
    expect(completed.constants === reference.constants).toBe(true);
  });

  test("refuses a rest that has been changed, and takes the right one later", async () => {
    const process = await start();
    const path = ws.path(`node/${readdirSync(ws.path("node")).find((name) => /^rest-\w+-libc-/.test(name))}`);
    const bytes = readFileSync(path);
    writeFileSync(path, bytes.with(bytes.length >> 1, ~bytes[bytes.length >> 1]));
    const error = await process.on.dlopen(later("later")).catch((error) => error);
    writeFileSync(path, bytes);
    expect(error).toMatchObject({
      code: "DENIED",
      message: expect.stringMatching(/rest of libc\.so.*integrity/),
    });
    await expect(process.on.dlopen(path)).rejects.toThrow("cannot be loaded alone");
    expect(await share(process)).toEqual(expected);
  });
});

describe.skipIf(!hasCxx)("a trimmed libc++", () => {
  async function run(from, threads) {
    const { on, output, rests } = await start(from, "createLinker", { threads });
    const guard = await on.dlopen(from.guard ?? later("guard"), RTLD_NOW | RTLD_GLOBAL);
    const before = rests();
    const streams = await on.dlopen(later("streams"));
    await call(on, guard, "guard", on.dlsym(streams, "print"));
    await call(threads ? await on.spawnThread() : on, streams, "fail");
    return { before, output: output() };
  }

  test.each([false, true])("prints and throws as a whole one does, with threads: %s", async (threads) => {
    const reference = await run(whole, threads);
    expect(reference.output).toMatch(/^a# 2\.50\na# 2\.50\n.*invalid_argument/);
    expect(await run(trimmed, threads)).toEqual(reference);
  });

  test("is completed while an exception is being handled", async () => {
    const { on, output } = await start();
    const guard = await on.dlopen(trimmed.guard);
    let calls = 0;
    const work = () =>
      calls++ && on.dlsym(on.dlopenSync(later("streams")), "again", { parameters: [], result: "void" })();
    await call(on, guard, "guard", on.callback({ parameters: [], result: "void" }, work).address);
    expect(output()).toBe("none\n");
  });
});

describeInBrowser("a trimmed page", () => {
  test("says what to do where it cannot wait, and completes libc where it can", async () => {
    await bundle("browser");
    const { evaluate, page } = await site(ws);
    ws.write("page.js", 'import * as bundle from "/browser/main.mjs"; globalThis.bundle = bundle;');
    await page.addScriptTag({ url: "/page.js", type: "module" });
    const seen = await evaluate(async () => {
      const { createLinker, first, RTLD_LAZY } = globalThis.bundle;
      const bytes = new Uint8Array(await (await fetch("/liboutranked.so")).arrayBuffer());
      const [linker, other] = [await createLinker({ files: { "/a.so": bytes } }), await createLinker()];
      const handle = await linker.dlopen(first);
      const lazy = linker.dlopenSync("/a.so", RTLD_LAZY);
      const early = {
        call: await failure(() => call(linker, lazy, "value")),
        open: await failure(() => linker.dlopenSync("/a.so")),
        dlsym: linker.dlsym(handle, "atoi") ?? linker.dlerror(),
      };
      await linker.prefetch("libc.so");
      await other.dlopen(first);
      const values = [call(linker, lazy, "value"), call(other, await other.dlopen("/libweak.so"), "value")];
      return { early, values };
    });
    const message = expect.stringMatching(/undefined symbol atoi.*cannot wait.*trimLibc\.keep/s);
    expect(seen).toEqual({
      early: {
        call: expect.objectContaining({ code: "WOULD_BLOCK", message }),
        open: expect.objectContaining({ code: "WOULD_BLOCK", message }),
        dlsym: message,
      },
      values: [7, 7],
    });
  });
});
