// Where programs lean on how a C library and a linker usually share the work.
import { describe, expect, test } from "vitest";
import { RTLD_DEFAULT, RTLD_DI_LINKMAP } from "wasm-rtld";
import { call, cli, failure, run, start } from "./support/process.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();
const PIE =
  "-Wl,--experimental-pic,--unresolved-symbols=import-dynamic,-pie,-Bdynamic,--import-memory,--export-dynamic";

describe("the names of libc's parts", () => {
  test("lead to libc, with or without a version", async () => {
    const { linker } = await start(ws);
    const libc = await linker.dlopen("libc.so");
    for (const name of ["libm.so", "libm.so.6", "libpthread.so.0", "librt.so", "libutil.so", "libc.so.6"])
      expect(await linker.dlopen(name), name).toBe(libc);
    expect(await linker.dlopen("libdl.so.2")).toBe(await linker.dlopen("libdl.so"));
    for (const name of ["libmm.so", "libm.sox", "./libm.so"])
      expect((await failure(linker.dlopen(name))).code, name).toBe("NOT_FOUND");
  });

  test("yield to a file of that name", async () => {
    await ws.library("own/libm.so", "int mine;");
    const { linker } = await start(ws, { libraryPath: [ws.path("own")] });
    expect(linker.dlinfo(await linker.dlopen("libm.so"), RTLD_DI_LINKMAP).name).toBe(ws.path("own/libm.so"));
  });
});

describe("main", () => {
  test("is found by its name in C", async () => {
    const program = await ws.program(
      "self.wasm",
      `#include <dlfcn.h>
       int main(int argc, char **argv) { return dlsym(RTLD_DEFAULT, "main") == (void *)main ? 7 : 1; }`,
    );
    const { linker, status } = await run(ws, program);
    expect(status).toBe(7);
    expect(linker.dlsym(RTLD_DEFAULT, "main")).toBe(linker.dlsym(RTLD_DEFAULT, "__main_argc_argv"));
  });

  test.each(["void", "int argc, char **argv"])(
    "of (%s) runs from a library that the program needs",
    async (list) => {
      await ws.library("libmain.so", `int main(${list}) { return 9; }`, { libc: true });
      const program = await ws.program("empty.wasm", "int nothing;", { needs: ["libmain.so"] });
      expect((await run(ws, program)).status).toBe(9);
      expect(cli(["ldd", "-L", ws.dir, program]).status).toBe(0);
    },
  );

  test("that the program does not export is reported with the flag, by ldd and by run", async () => {
    const program = await ws.plain("hidden.wasm", "int main(int argc, char **argv) { return 0; }", [
      "-fPIC",
      PIE,
    ]);
    const flag = "--export-if-defined=__main_argc_argv";
    expect(cli(["ldd", program])).toMatchObject({ status: 1, stdout: expect.stringContaining(flag) });
    const error = await failure(run(ws, program));
    expect(error).toMatchObject({ code: "UNRESOLVED", message: expect.stringContaining(flag) });
    expect(error.message).not.toContain("libc.so");
  });
});

test("a program with the dlopen of libdl.a is told why that fails, and the advice works", async () => {
  const plugin = await ws.library("libseven.so", "int seven(void) { return 7; }");
  const source = `#include <dlfcn.h>
    #include <stdio.h>
    int main(int argc, char **argv) {
      void *handle = dlopen(argv[1], RTLD_NOW);
      if (!handle) return puts(dlerror()), 1;
      return ((int (*)(void))dlsym(handle, "seven"))();
    }`;
  const stubbed = await ws.plain("stubbed.wasm", source, ["-ldl"]);
  const { stderr } = cli(["run", stubbed, plugin]);
  expect(stderr).toContain("libdl.a");
  expect(cli(["ldd", stubbed]).stderr).toContain("libdl.a");
  const mended = await ws.plain("mended.wasm", source, [/-Wl,\S+/.exec(stderr)[0]]);
  expect(cli(["run", mended, plugin])).toMatchObject({ status: 7, stderr: "" });
});

test("a library's constructor can use the streams of the program that carries libc++", async () => {
  await ws.library(
    "libearly.so",
    `#include <iostream>
     static struct Early { Early() { std::cout << "early " << 1.5 << std::endl; } } early;`,
    { cxx: true, libc: true },
  );
  const source = '#include <iostream>\nint main() { std::cout << "main" << std::endl; }';
  const program = await ws.program("carrier.wasm", source, { cxx: true });
  expect((await run(ws, program, { preload: ["libearly.so"] })).stdout()).toBe("early 1.5\nmain\n");
});

test("quick_exit runs the handlers of what is still loaded, newest first, and no others", async () => {
  const registering = (name) => `
    #include <stdlib.h>
    void note(const char *);
    static void quick(void) { note("quick ${name}"); }
    static void slow(void) { note("slow ${name}"); }
    int enrol(void) { return at_quick_exit(quick) | atexit(slow); }
    int leave(void) { quick_exit(3); }`;
  const { linker, notes } = await start(ws);
  const handles = [];
  for (const name of ["a", "b", "c"]) {
    handles.push(await linker.dlopen(await ws.library(`lib${name}q.so`, registering(name), { libc: true })));
    expect(call(linker, handles.at(-1), "enrol")).toBe(0);
  }
  linker.dlclose(handles[1]);
  expect(() => call(linker, handles[0], "leave")).toThrow("status 3");
  expect(notes).toEqual(["slow b", "quick c", "quick a"]);
});
