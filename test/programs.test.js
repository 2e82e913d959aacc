import { describe, expect, test } from "vitest";
import { createLinker, ExitError, FatalError } from "wasm-rtld";
import { announce, call, failure, INT, listOf, run, start } from "./support/process.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();

const printing = (name) => `
  #include <stdio.h>
  __attribute__((constructor)) static void init(void) { puts("init ${name}"); }
  __attribute__((destructor)) static void fini(void) { puts("fini ${name}"); }
`;

describe.each([
  ["a position-independent program", false],
  ["a fixed-address program", true],
])("%s", (_, fixed) => {
  test("loads a chain, opens, calls and closes a plugin, and exits with its own status", async () => {
    const options = fixed ? {} : { libc: true };
    await ws.library("libbase.so", `${printing("base")} int base = 40;`, options);
    await ws.library("libmid.so", `${printing("mid")} extern int base; int mid(void) { return base + 1; }`, {
      ...options,
      needs: ["libbase.so"],
    });
    await ws.library(
      "plugin.so",
      `${printing("plugin")} int mid(void); int answer(void) { return mid() + 1; }`,
      options,
    );
    const program = await ws.program(
      "main.wasm",
      `${printing("main")}
       #include <dlfcn.h>
       int mid(void);
       int main(int argc, char **argv) {
         void *plugin = dlopen(argv[1], RTLD_NOW);
         if (!plugin) return puts(dlerror());
         int (*answer)(void) = dlsym(plugin, "answer");
         printf("answer %d, mid %d\\n", answer(), mid());
         printf("closed %d\\n", dlclose(plugin));
         return 23;
       }`,
      { needs: ["libmid.so"], fixed, flags: fixed ? ["-Wl,--export=puts"] : [] },
    );
    const { status, stdout } = await run(ws, program, { args: ["main", "plugin.so"] });
    expect(stdout().trim().split("\n")).toEqual([
      ...["init base", "init mid", "init main", "init plugin", "answer 42, mid 41"],
      ...["fini plugin", "closed 0", "fini main", "fini mid", "fini base"],
    ]);
    expect(status).toBe(23);
  });

  test("finalises a plugin that is still open at exit(), but not at _Exit()", async () => {
    await ws.library("left.so", announce("left"));
    const program = await ws.program(
      "exits.wasm",
      `#include <dlfcn.h>
       #include <stdlib.h>
       int main(int argc, char **argv) { dlopen("left.so", RTLD_NOW); if (argc > 1) _Exit(4); exit(3); }`,
      // Only through this export can the linker tell the two apart in a program that carries its libc.
      { fixed, flags: fixed ? ["-Wl,--export=__cxa_atexit"] : [] },
    );
    expect(await run(ws, program)).toMatchObject({ status: 3, notes: ["+left", "-left"] });
    expect(await run(ws, program, { args: ["a", "b"] })).toMatchObject({ status: 4, notes: ["+left"] });
  });

  test("shares its heap with plugins across memory growth", async () => {
    await ws.library(
      "data.so",
      "char block[300000] = { 7 }; int first(void) { return block[0] + block[299999]; }",
    );
    const program = await ws.program(
      "grows.wasm",
      `#include <dlfcn.h>
       #include <stdlib.h>
       #include <string.h>
       int main(void) {
         char *volatile before = memset(malloc(3 << 20), 1, 3 << 20);
         int (*first)(void) = dlsym(dlopen("data.so", RTLD_NOW), "first");
         char *volatile after = memset(malloc(5 << 20), 2, 5 << 20);
         for (int i = 0; i < 3 << 20; i++) if (before[i] != 1) return 1;
         return first() * 10 + after[0];
       }`,
      { fixed },
    );
    expect((await run(ws, program)).status).toBe(72);
  });
});

test("a plugin that calls printf loads with no program", async () => {
  await ws.library("hello.so", '#include <stdio.h>\nint hello(void) { return printf("hello %d\\n", 5); }', {
    libc: true,
  });
  const { linker, stdout } = await start(ws);
  const plugin = await linker.dlopen("hello.so");
  expect(call(linker, plugin, "hello")).toBe(8);
  expect(stdout()).toBe("hello 5\n");
  expect(listOf(linker)).toEqual(["[host]", "hello.so", "libc.so"]);
});

test("a program built against wasi-libc's own dlfcn.h works unchanged", async () => {
  await ws.library("seven.so", "int seven(void) { return 7; }");
  const program = await ws.program(
    "stock.wasm",
    `void *dlopen(const char *, int); void *dlsym(void *, const char *);
     int main(void) {
       if (!dlopen("seven.so", 2 | 8) || dlsym(0, "seven")) return 1;
       dlopen("seven.so", 2 | 256);
       return ((int (*)(void))dlsym(0, "seven"))();
     }`,
  );
  expect((await run(ws, program)).status).toBe(7);
});

test("preloads come between the program and its dependencies", async () => {
  await ws.library("libreal.so", "int which(void) { return 1; }");
  await ws.library("libshim.so", "int which(void) { return 2; }");
  const program = await ws.program("asks.wasm", "int which(void); int main(void) { return which(); }", {
    needs: ["libreal.so"],
  });
  expect((await run(ws, program)).status).toBe(1);
  const preloaded = await run(ws, program, { preload: ["libshim.so"] });
  expect(preloaded.status).toBe(2);
  expect(listOf(preloaded.linker).slice(0, 3)).toEqual(["asks.wasm", "libshim.so", "libreal.so"]);
  expect((await run(ws, program, { env: { LD_PRELOAD: "libshim.so" } })).status).toBe(2);
  expect(
    (await run(ws, program, { libraryPath: [], env: { LD_LIBRARY_PATH: `/nowhere:${ws.dir}/` } })).status,
  ).toBe(1);
});

test("a call that cannot bind kills the process only when it is made", async () => {
  const program = await ws.program(
    "lazy.wasm",
    "int absent(void); int main(int argc, char **argv) { return argc > 1 ? absent() : 0; }",
  );
  expect((await run(ws, program)).status).toBe(0);
  const { linker } = await start(ws, { program, args: ["a", "b"] });
  const error = await linker.run().catch((thrown) => thrown);
  expect(error).toBeInstanceOf(FatalError);
  expect(error).toMatchObject({
    signal: 9,
    message: expect.stringMatching(/undefined symbol absent, wanted by .*lazy.wasm/),
  });
  await expect(linker.dlopen(null)).rejects.toBe(error);
  for (const options of [{ bindNow: true }, { env: { LD_BIND_NOW: "1" } }]) {
    expect((await failure(createLinker({ program, ...options }))).code).toBe("UNRESOLVED");
  }
});

test("exit() in a call from the host throws its status", async () => {
  await ws.library("quits.so", "#include <stdlib.h>\nint quit(void) { exit(6); }", { libc: true });
  const { linker } = await start(ws);
  const { quit } = linker.bind(await linker.dlopen("quits.so"), { quit: INT });
  expect(quit).toThrow(new ExitError(6));
});

test("run needs a program, and runs it once", async () => {
  expect((await failure((await createLinker()).run())).message).toContain("`program` option");
  const { linker } = await run(ws, await ws.program("once.wasm", "int main(void) { return 0; }"));
  expect((await failure(linker.run())).message).toContain("has been run already");
});

test("disposing of a linker runs the destructors that are left", async () => {
  await ws.library("left.so", announce("left"));
  const { linker, notes } = await start(ws);
  await linker.dlopen("left.so");
  linker[Symbol.dispose]();
  linker[Symbol.dispose]();
  expect(notes).toEqual(["+left", "-left"]);
  expect((await failure(linker.dlopen("left.so"))).code).toBe("BAD_HANDLE");
});
