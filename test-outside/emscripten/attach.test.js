// `attach`, on main modules that run under Emscripten's own JavaScript.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { RTLD_DI_LINKMAP } from "wasm-rtld";
import { attach } from "wasm-rtld/attach";
import { CURRENT, OLD } from "./toolchains.js";

const COMMON = "-O1 -sMODULARIZE -sFORCE_FILESYSTEM -sEXPORTED_RUNTIME_METHODS=ccall,FS,ENV application.c";

describe.each([CURRENT, OLD])("an application from Emscripten $version", ({ emcc, dir, version }) => {
  // 3.1.6 allows no EM_ASM in a side module.
  const libraries = ["counter", "shared", "needy", ...(version === OLD.version ? [] : ["script"])];
  const fileOf = (name) => join(dir, `attached-${name}.wasm`);

  beforeAll(async () => {
    // 3.1.6 looks for a main module's libraries in the working directory.
    process.chdir(dir);
    // Each start of 3.1.6 adds handlers of uncaught errors.
    process.setMaxListeners(50);
    for (const name of libraries)
      await emcc(`attached-${name}.wasm`, `-O1 -sSIDE_MODULE -D${name.toUpperCase()} attached.c`);
    await emcc("application.js", `${COMMON} -sMAIN_MODULE attached-shared.wasm`);
  });

  /** Gives the function that starts it, and the lines that it prints. */
  function starter(name = "application") {
    const lines = [];
    const start = (hooks) => {
      const module = {
        ...hooks,
        wasmBinary: readFileSync(join(dir, `${name}.wasm`)),
        print: (line) => lines.push(line),
      };
      module.preRun = [
        () => {
          module.ENV.LD_LIBRARY_PATH = "/lib";
          module.FS.mkdir("/lib");
          for (const each of libraries) module.FS.writeFile(`/lib/${each}.so`, readFileSync(fileOf(each)));
          module.FS.writeFile("/lib/kept.so", readFileSync(fileOf("counter")));
        },
      ];
      return createRequire(import.meta.url)(join(dir, `${name}.js`))(module);
    };
    return { start, lines };
  }

  async function started(options) {
    const { start, lines } = starter();
    const { app, linker } = await attach(start, options);
    const visit = (...args) => app.ccall("visit", "number", ["string", "string"], args);
    return { app, linker, lines, visit };
  }

  test("alone, it never unloads a library; attached, it does, even in main", async () => {
    const alone = starter();
    await alone.start();
    expect(alone.lines).toEqual(["main 1 2"]);
    expect((await started()).lines).toEqual(["main 1 1"]);
    expect((await started({ program: join(dir, "application.wasm") })).lines).toEqual(["main 1 1"]);
  });

  test("the library that it needs at start-up is in the link map, and others bind to that instance", async () => {
    const { linker, visit } = await started();
    const { next } = linker.dlinfo(await linker.dlopen(null), RTLD_DI_LINKMAP);
    expect(next.name).toBe("attached-shared.wasm");
    expect(visit("counter.so", "uses_shared")).toBe(101);
    expect(visit("counter.so", "uses_shared")).toBe(102);
  });

  test("a function pointer in a slot that a closed library had leads to the new function", async () => {
    const { visit } = await started();
    expect(visit("counter.so", "next")).toBe(1);
    expect(visit("counter.so", "uses_shared")).toBe(101);
    expect(visit("counter.so", "next")).toBe(1);
  });

  test("a library uses the application's JavaScript, and jumps within itself and out to the application", async () => {
    const { visit } = await started();
    expect(visit("counter.so", "uses_javascript")).toBe(1);
    expect(visit("counter.so", "jumps")).toBe(9);
    expect(visit("counter.so", "leaves")).toBe(7);
  });

  test("its dlerror gives the linker's messages", async () => {
    const { visit, lines } = await started();
    expect(visit("needy.so", "next")).toBe(-1);
    expect(lines.join("\n")).toContain("undefined symbol absent, wanted by /lib/needy.so");
    expect(visit("counter.so", "nothing")).toBe(-1);
    expect(lines.at(-1)).toContain("nothing");
  });

  test("a library from emscripten_dlopen may lack a function, also when it is opened again", async () => {
    const { app, lines, visit } = await started();
    app.ccall("install", null, ["string"], ["/lib/needy.so"]);
    await expect.poll(() => lines).toContain("installed");
    expect(() => visit("/lib/needy.so", "next")).toThrow("absent");
  });

  test("emscripten_dlopen calls back", async () => {
    const { app, lines } = await started({ bindNow: true });
    for (const name of ["/lib/counter.so", "/lib/needy.so"]) app.ccall("later", null, ["string"], [name]);
    await expect.poll(() => lines.join("\n")).toMatch(/later 1\nlater .*undefined symbol absent/s);
  });

  if (libraries.includes("script"))
    test("a library with EM_ASM is refused from TypeScript, and left to its own loader otherwise", async () => {
      const { linker, visit } = await started();
      await expect(linker.dlopen(fileOf("script"))).rejects.toThrow("EM_JS or EM_ASM");
      expect(visit("/lib/script.so", "next")).toBe(5);
    });

  test("its own loader takes over when the linker is disposed of", async () => {
    const { app, linker, visit } = await started();
    expect(app._kept_next()).toBe(1);
    linker.dispose();
    expect(visit("/lib/counter.so", "next")).toBe(1);
    expect(visit("/lib/counter.so", "next")).toBe(2);
  });

  test("one from -sMAIN_MODULE=2 works too, and keeps what it loads", async () => {
    const exported =
      "-sEXPORTED_FUNCTIONS=_main,_malloc attached-shared.wasm attached-counter.wasm -sAUTOLOAD_DYLIBS=0";
    await emcc("sparing.js", `${COMMON} -sMAIN_MODULE=2 ${exported}`);
    const { start, lines } = starter("sparing");
    const { linker } = await attach(start, { preload: [fileOf("shared")] });
    expect(lines).toEqual(["main 1 2"]);
    // That of 3.1.6 imports no call through which the linker could read its files, so it keeps its own loader.
    expect(linker.usage().objects).toBe(version === OLD.version ? 2 : 4);
  });
});
