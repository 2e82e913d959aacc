import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { RTLD_DEFAULT, RTLD_DI_LINKMAP } from "wasm-rtld";
import { attach } from "wasm-rtld/attach";
import { ROOT } from "../support/package.js";
import { INT, INT_OF_INT, sink } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { attachTo, buildApplication, importsOf, startApplication } from "./application.js";

const ws = workspace();

const PLUGIN = `
  extern int calls;
  int count(void), host_scale(int), leave(void) __attribute__((weak));
  int version(void) { return VERSION; }
  int use(void) { return count() + calls + host_scale(1); }
  int deep(int value) { volatile char frame[512]; for (int i = 0; i < 512; i++) frame[i] = value; return frame[3]; }
  int stay(int value) { static volatile int kept = VERSION; leave(); return kept; }`;

const WITH_LIBC = `
  #include <errno.h>
  #include <stdio.h>
  #include <stdlib.h>
  #include <string.h>
  int parse(const char *);
  char *copy(void) { return strdup("on the application's heap"); }
  char *grown(void) { char *text = calloc(4, 1); text[0] = 'a'; return strcat(realloc(text, 1 << 17), "b"); }
  int overflows(void) { errno = 0; parse("99999999999999"); return errno == ERANGE; }
  int greet(void) { printf("hello %d\\n", 42); return 0; }`;

const OPENS_FILES = `
  #include <stdio.h>
  #include <stdlib.h>
  int first(void) { return fgetc(fopen(getenv("FILE"), "r")); }`;

beforeAll(async () => {
  await buildApplication(ws, "app.wasm");
  for (const version of [1, 2])
    await ws.library(`v${version}.so`, PLUGIN, { flags: [`-DVERSION=${version}`] });
  await ws.library("libc-user.so", WITH_LIBC, { libc: true });
  await ws.library("files.so", OPENS_FILES, { libc: true });
});

/** The linker knows Emscripten's JavaScript by this function. */
const attachAsEmscriptens = (env) =>
  attach(() => startApplication(ws.bytes("app.wasm"), { emscripten_resize_heap: () => 0, ...env }), {
    libraryPath: [ws.dir],
  });

function namesIn(linker) {
  const names = [];
  for (let each = linker.dlinfo(linker.dlopenSync(null), RTLD_DI_LINKMAP); each; each = each.next)
    names.push(each.name.replace(/.*\//, ""));
  return names;
}

describe("a static application", () => {
  test("heads the link map, and a plugin binds to its functions, its data and its JavaScript", async () => {
    const { app, linker } = await attachTo(ws, "app.wasm");
    expect(app.count()).toBe(41);
    expect(linker.dlsym(await linker.dlopen("v1.so"), "use", INT)()).toBe(42 + 42 + 10);
    expect(linker.dlsym(RTLD_DEFAULT, "count", INT)()).toBe(43);
    expect(linker.memory).toBe(app.memory);
    expect(namesIn(linker)).toEqual(["application.wasm", "v1.so"]);
  });

  test("calls a plugin through a pointer, on its own stack", async () => {
    const { app, linker } = await attachTo(ws, "app.wasm");
    expect(app.apply(linker.dlsym(await linker.dlopen("v1.so"), "deep"), 9)).toBe(9);
  });

  test("keeps its frames while its JavaScript meets a trap and then calls a plugin", async () => {
    const { app, linker } = await attachTo(ws, "app.wasm");
    const deep = linker.dlsym(await linker.dlopen("v1.so"), "deep", INT_OF_INT);
    const trap = linker.functionAt(linker.callback(INT, () => app.apply(0, 0)).address, INT);
    const { address } = linker.callback(INT_OF_INT, (value) => {
      expect(trap).toThrow(WebAssembly.RuntimeError);
      return deep(value);
    });
    expect(app.apply(address, 3)).toBe(3);
  });

  test("reloads a plugin, and gets back what a closed one had", async () => {
    const { app, linker } = await attachTo(ws, "app.wasm");
    ws.write("current.so", ws.bytes("v1.so"));
    const handle = await linker.dlopen("current.so");
    const { version } = linker.bind(handle, { version: INT });
    ws.write("current.so", ws.bytes("v2.so"));
    await linker.reload(handle);
    expect(version()).toBe(2);
    linker.dlclose(handle);

    const level = () => ({ ...linker.usage(), slots: app.__indirect_function_table.length });
    const round = (number) => {
      const each = linker.dlopenSync(`v${number}.so`);
      expect(app.apply(linker.dlsym(each, "deep"), number)).toBe(number);
      linker.dlclose(each);
    };
    round(1);
    const before = level();
    for (let index = 0; index < 50; index++) round(1 + (index % 2));
    expect(level()).toEqual(before);
  });

  test("a plugin that is closed while the application runs it keeps its memory until it returns", async () => {
    let handle;
    const leave = () => {
      linker.dlclose(handle);
      linker.dlopenSync("v2.so");
      return 0;
    };
    const { app, linker } = await attachTo(ws, "app.wasm", { imports: { env: { leave } } });
    handle = await linker.dlopen("v1.so");
    expect(app.apply(linker.dlsym(handle, "stay"), 0)).toBe(1);
  });

  test("keeps the slots that its own JavaScript adds", async () => {
    const { app, linker } = await attachTo(ws, "app.wasm");
    const table = app.__indirect_function_table;
    const own = table.grow(1, app.scaled);
    const deep = linker.dlsym(await linker.dlopen("v1.so"), "deep");
    expect(deep).not.toBe(own);
    expect(app.apply(own, 2)).toBe(20);
  });

  test("has its table watched only from the first plugin to `dispose`, and a slot that it has read is not reused", async () => {
    const { app, linker } = await attachAsEmscriptens();
    const table = app.__indirect_function_table;
    expect(Reflect.ownKeys(table)).toEqual([]);
    const first = await linker.dlopen("v1.so");
    const slot = linker.dlsym(first, "version");
    expect(table.get(slot)()).toBe(1);
    linker.dlclose(first);
    expect(linker.dlsym(await linker.dlopen("v2.so"), "version")).not.toBe(slot);
    linker.dispose();
    expect(Reflect.ownKeys(table)).toEqual([]);
  });

  test("an error names the missing symbol", async () => {
    const { linker } = await attachTo(ws, "app.wasm");
    await ws.library("needy.so", "int absent(void); int call(void) { return absent(); }");
    await expect(linker.dlopen("needy.so")).rejects.toMatchObject({
      code: "UNRESOLVED",
      message: expect.stringContaining("undefined symbol absent"),
    });
    expect(namesIn(linker)).toEqual(["application.wasm"]);
  });

  test("an auditor sees it, and can wrap what a plugin takes from it", async () => {
    const opened = [];
    const audit = {
      objopen: ({ name }) => void opened.push(name.replace(/.*\//, "")),
      symbind: ({ name, target }) => (name === "count" ? () => target() + 1000 : undefined),
    };
    const { linker } = await attachTo(ws, "app.wasm", { audit });
    expect(linker.dlsym(await linker.dlopen("v1.so"), "use", INT)()).toBe(1041 + 41 + 10);
    expect(opened).toEqual(["application.wasm", "v1.so"]);
  });

  test("goes on running when its linker is disposed of", async () => {
    const { app, linker } = await attachTo(ws, "app.wasm");
    for (const method of ["run", "dump", "spawnThread"])
      await expect(linker[method]()).rejects.toMatchObject({ code: "UNSUPPORTED" });
    linker.dispose();
    expect(app.count()).toBe(41);
  });

  test("that imports dlopen gets the linker's", async () => {
    const source = `
      void *dlopen(const char *, int), *dlsym(void *, const char *); int dlclose(void *);
      __attribute__((visibility("default"))) int version(void) {
        void *handle = dlopen("v2.so", 2);
        int result = ((int (*)(void))dlsym(handle, "version"))();
        return dlclose(handle) ?: result;
      }
      __attribute__((visibility("default"))) int calls;
      __attribute__((visibility("default"))) int count(void) { return 0; }`;
    await buildApplication(ws, "opener.wasm", ["malloc"], source);
    let early;
    const start = async () => {
      const exports = await startApplication(ws.bytes("opener.wasm"));
      early = exports.version();
      return exports;
    };
    const { app, linker } = await attach(start, { libraryPath: [ws.dir] });
    expect(early).toBe(2);
    expect(app.version()).toBe(2);
    expect(linker.usage().objects).toBe(1);

    // The instance that starts first turns out to be another, and is left without a linker.
    let other;
    const second = async () => {
      other = await startApplication(ws.bytes("opener.wasm"));
      return startApplication(ws.bytes("opener.wasm"));
    };
    expect((await attach(second, { libraryPath: [ws.dir] })).app.version()).toBe(2);
    expect(other.version).toThrow("before a linker was attached");
  });

  test("a library from its own loader is in the link map, and is not loaded again", async () => {
    const source = "static int calls; int next(void) { return ++calls; }";
    await ws.library("own.so", source);
    const start = async () => {
      const exports = await startApplication(ws.bytes("app.wasm"));
      const base = exports.malloc(16);
      const env = { memory: exports.memory, __memory_base: base, __table_base: 0 };
      new Uint8Array(exports.memory.buffer, base, 16).fill(0);
      const { instance } = await WebAssembly.instantiate(ws.bytes("own.so"), importsOf(env));
      instance.exports.next();
      return exports;
    };
    const { linker } = await attach(start, { libraryPath: [ws.dir] });
    expect(namesIn(linker)).toEqual(["application.wasm", "library-1.so"]);
    expect(linker.dlsym(await linker.dlopen("own.so"), "next", INT)()).toBe(2);
  });
});

describe("libc.so under an application", () => {
  const ADDRESS = { parameters: [], result: "pointer" };

  test("allocates on the application's heap, also with the functions that it lacks", async () => {
    const { app, linker } = await attachTo(ws, "app.wasm");
    const { copy, grown } = linker.bind(await linker.dlopen("libc-user.so"), {
      copy: ADDRESS,
      grown: ADDRESS,
    });
    const text = copy();
    expect(linker.readString(text)).toBe("on the application's heap");
    app.free(text);
    expect(app.malloc(26)).toBe(text);
    expect(linker.readString(grown())).toBe("ab");
  });

  test("shares the application's errno, and prints to the linker's stdout", async () => {
    const stdout = sink();
    const { linker } = await attachTo(ws, "app.wasm", { stdout });
    const { overflows, greet } = linker.bind(await linker.dlopen("libc-user.so"), {
      overflows: INT,
      greet: INT,
    });
    expect(overflows()).toBe(1);
    greet();
    linker.dispose();
    expect(stdout.text()).toBe("hello 42\n");
  });

  test("is added for a library that does not name it", async () => {
    await ws.library(
      "bare.so",
      'int atoi(const char *); char text[] = "17"; int get(void) { return atoi(text); }',
    );
    const { linker } = await attachTo(ws, "app.wasm");
    expect(linker.dlsym(await linker.dlopen("bare.so"), "get", INT)()).toBe(17);
  });

  test("refuses by name what would not see the application's files and environment", async () => {
    const { linker } = await attachTo(ws, "app.wasm");
    const { code, message } = await linker.dlopen("files.so").catch((error) => error);
    expect(code).toBe("UNSUPPORTED");
    expect(message).toMatch(/symbol fopen.*cannot see the application's files/);
    expect(message).toMatch(/symbol getenv.*cannot see the application's environment/);
  });

  test("refuses the same under another file name", async () => {
    const renamed = ws.write("libc-1a2b.wasm", readFileSync(join(ROOT, "dist/lib/libc.so")));
    const { linker } = await attachTo(ws, "app.wasm", { preload: [renamed] });
    await expect(linker.dlopen("files.so")).rejects.toThrow(/symbol fopen.*cannot see/);
  });

  test("serves those once the options say which files and environment are meant", async () => {
    const { linker } = await attachTo(ws, "app.wasm", { fs: { "/a": "x" }, env: { FILE: "/a" } });
    expect(linker.dlsym(await linker.dlopen("files.so"), "first", INT)()).toBe("x".charCodeAt(0));
  });

  test("refuses a library that has a heap of its own", async () => {
    await ws.library("heap.so", "extern char __heap_end; char *end(void) { return &__heap_end; }");
    const { linker } = await attachTo(ws, "app.wasm");
    await expect(linker.dlopen("heap.so")).rejects.toThrow("a malloc of its own");
  });

  test("refuses a library that grows the memory, if the application would take the new pages", async () => {
    await ws.library("grows.so", "long more(void) { return __builtin_wasm_memory_grow(0, 1); }");
    const { linker } = await attachAsEmscriptens();
    await expect(linker.dlopen("grows.so")).rejects.toThrow("it uses memory.grow");
    expect(linker.dlsym(await linker.dlopen("libc-user.so"), "overflows", INT)()).toBe(1);
    const other = (await attachTo(ws, "app.wasm")).linker;
    expect(other.dlsym(await other.dlopen("grows.so"), "more", INT)()).toBeGreaterThan(0);
  });

  test("refuses libc++.so beside Emscripten's C++ runtime", async () => {
    const { linker } = await attachAsEmscriptens({ __cxa_throw() {} });
    await expect(linker.dlopen("libc++.so")).rejects.toThrow("C++ runtime of its own, with __cxa_throw");
  });

  test("refuses the rest of a family of which the application exports a part", async () => {
    await buildApplication(ws, "partial.wasm", ["malloc", "free", "srand"]);
    await ws.library(
      "dice.so",
      "void srand(unsigned); int rand(void); int roll(void) { srand(1); return rand(); }",
    );
    const { linker } = await attachTo(ws, "partial.wasm");
    await expect(linker.dlopen("dice.so")).rejects.toThrow(/symbol rand.*has its own srand/);
  });
});
