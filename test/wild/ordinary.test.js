// Modules with no dylink section and a memory of their own.
import asc from "assemblyscript/asc";
import { beforeAll, describe, expect, test } from "vitest";
import { hostFunction, RTLD_DI_LMID, RTLD_DI_ORIGIN, RTLD_GLOBAL, RTLD_LAZY, RTLD_NOW } from "wasm-rtld";
import { call, failure, INT, INT_OF_INT, listOf, run, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const TEXT = { parameters: ["string"], result: "string" };

async function assemblyScript(name, source, ...flags) {
  const { error, stderr } = await asc.main(["plugin.ts", "--outFile", name, ...flags], {
    readFile: (file) => (file === "plugin.ts" ? source : null),
    writeFile: (file, contents) => void ws.write(file, contents),
  });
  if (error) throw new Error(stderr.toString());
  return ws.path(name);
}

/** What `clang -mexec-model=reactor` makes when it is told nothing of dynamic linking. */
function reactor(name, source, ...flags) {
  return ws.plain(name, source, ["-mexec-model=reactor", "-Wl,--allow-undefined", ...flags]);
}

describe("an AssemblyScript plugin", () => {
  const SOURCE = `
    @external("env", "note") declare function note(text: string): void;
    @external("env", "ask") declare function ask(): string;
    declare function scale(x: i32): i32;
    const seen = new Array<string>();
    note("started ✓");
    export const answer = 42;
    export function greet(name: string): string { seen.push(name); return ask() + " " + name.toUpperCase(); }
    export function count(): i32 { return seen.length; }
    export function scaled(x: i32): i32 { return scale(x) + 1; }
    export function reverse(bytes: ArrayBuffer): void { Uint8Array.wrap(bytes).reverse(); }
    export function check(x: i32): i32 { trace("checking", 1, x); assert(x > 0, "not positive"); return x; }
    export function pages(): i32 { return memory.size(); }
    export function random(): f64 { return Math.random(); }`;

  beforeAll(async () => {
    await assemblyScript("as.wasm", SOURCE, "--exportRuntime");
    await ws.library("libscale.so", "int scale(int x) { return 10 * x; }");
  });

  async function open(name = "as.wasm", options = {}) {
    const ask = hostFunction({ parameters: [], result: "string" }, () => "héllo");
    // libc has an `abort` too, which is not the one that AssemblyScript means.
    const preload = ["libscale.so", "libc.so"];
    const process = await start(ws, { preload, imports: { env: { ask } }, ...options });
    return { ...process, handle: await process.linker.dlopen(name) };
  }

  test("joins the link map, imports from its scope, and starts afresh after dlclose", async () => {
    const { linker, handle, notes } = await open();
    expect(listOf(linker, handle)).toContain("as.wasm");
    expect(linker.dlinfo(handle, RTLD_DI_ORIGIN)).toBe(ws.dir);
    expect(linker.dlinfo(handle, RTLD_DI_LMID)).toBe(0);
    expect(linker.dladdr(linker.dlsym(handle, "count"))).toMatchObject({ sname: "count" });
    expect(linker.dlsym(handle, "scaled", INT_OF_INT)(4)).toBe(41);
    linker.dlsym(handle, "greet", TEXT)("a");
    expect(call(linker, handle, "count")).toBe(1);

    linker.dlclose(handle);
    expect(listOf(linker)).not.toContain("as.wasm");
    expect(call(linker, await linker.dlopen("as.wasm"), "count")).toBe(0);
    expect(notes).toEqual(["started ✓", "started ✓"]);
  });

  test("takes and gives strings and buffers in its own memory, and can collect them", async () => {
    const { linker, handle } = await open();
    const api = linker.bind(handle, { greet: TEXT, reverse: { parameters: ["buffer"], result: "void" } });
    expect(api.greet("wörld 🌍")).toBe("héllo WÖRLD 🌍");
    const bytes = Uint8Array.from({ length: 100_000 }, (_, index) => index);
    for (let i = 0; i < 201; i++) api.reverse(bytes);
    expect([bytes[0], bytes.at(-1)]).toEqual([99_999 % 256, 0]);
    expect(call(linker, handle, "pages")).toBeLessThan(64);
  });

  test("is refused as a program, whose strings would be taken for C's", async () => {
    expect((await failure(start(ws, { program: ws.path("as.wasm") }))).message).toContain(
      "open it with dlopen",
    );
  });

  test("has its trace, abort and seed", async () => {
    const { linker, handle, stderr } = await open();
    const api = linker.bind(handle, { check: INT_OF_INT, random: { parameters: [], result: "f64" } });
    expect(() => api.check(0)).toThrow(/abort: not positive \(plugin.ts:\d+:\d+\)/);
    expect(api.check(2)).toBe(2);
    expect(stderr()).toBe("checking 0\nchecking 2\n");
    expect(api.random()).not.toBe(api.random());
  });

  test("is started and served when built with --exportStart and --importMemory, also precompiled", async () => {
    await assemblyScript("late.wasm", SOURCE, "--exportRuntime", "--exportStart", "--importMemory");
    const bytes = ws.bytes("late.wasm");
    const files = { "/late.wasm": { bytes, module: new WebAssembly.Module(bytes) } };
    for (const name of ["late.wasm", "/late.wasm"]) {
      const { linker, handle, notes } = await open(name, { files });
      expect(notes).toEqual(["started ✓"]);
      expect(linker.dlsym(handle, "greet", TEXT)("you")).toBe("héllo YOU");
    }
  });

  test("is refused as a precompiled module that keeps its memory to itself", async () => {
    const bytes = ws.bytes("as.wasm");
    const files = { "/as.wasm": { bytes, module: new WebAssembly.Module(bytes) } };
    expect((await failure(open("/as.wasm", { files }))).message).toContain("must import its memory");
  });

  test("without its runtime exported has numbers only", async () => {
    const source = `export function size(text: string): i32 { return text.length; }
      export function next(x: i32): i32 { return x + 1; }`;
    const { linker, handle } = await open(await assemblyScript("bare.wasm", source));
    expect(linker.dlsym(handle, "next", INT_OF_INT)(1)).toBe(2);
    const error = await failure(() =>
      linker.dlsym(handle, "size", { parameters: ["string"], result: "i32" }),
    );
    expect([error.code, error.message]).toEqual(["UNSUPPORTED", expect.stringContaining("--exportRuntime")]);
  });
});

describe("a plain WASI reactor", () => {
  beforeAll(async () => {
    const source = `
      #include <stdio.h>
      #include <stdlib.h>
      #include <string.h>
      void note(const char *);
      int visits;
      __attribute__((constructor)) static void init(void) { visits = 100; }
      int visit(void) { printf("visit %d by %s\\n", ++visits, getenv("USER")); return visits; }
      const char *tail(const char *text) { note(text); return strchr(text, ' '); }`;
    await reactor(
      "reactor.wasm",
      source,
      "-Wl,--export=visit,--export=tail,--export=visits,--export=malloc,--export=free,--export=strlen",
    );
  });

  test("has constructors, WASI and C strings, and leaves process memory alone", async () => {
    const { linker, stdout, notes } = await start(ws, { env: { USER: "me" } });
    const api = linker.bind(await linker.dlopen("reactor.wasm"), { visit: INT, tail: TEXT });
    const before = Buffer.from(linker.memory.buffer.slice());
    expect([api.visit(), api.tail("à b"), api.tail("c")]).toEqual([101, " b", null]);
    expect([stdout(), ...notes]).toEqual(["visit 101 by me\n", "à b", "c"]);
    expect(before.equals(Buffer.from(linker.memory.buffer))).toBe(true);
  });

  test("is opened, called and closed by a C program", async () => {
    const main = `
      #include <dlfcn.h>
      #include <stdio.h>
      int main(void) {
        void *module = dlopen("reactor.wasm", RTLD_NOW);
        int visits = ((int (*)(void))dlsym(module, "visit"))();
        if (!dlsym(module, "visits")) puts(dlerror());
        return visits + dlclose(module);
      }`;
    const { status, stdout } = await run(ws, await ws.program("main", main), { env: { USER: "C" } });
    expect(status).toBe(101);
    expect(stdout()).toMatch(/^visit 101 by C\nvisits has no address in process memory/);
  });

  test.each([
    ["a pointer argument", { parameters: ["pointer"], result: "string" }],
    ["a pointer result", { parameters: ["string"], result: "pointer" }],
    ["a buffer result, which is an address", { parameters: ["string"], result: "buffer" }],
  ])("is not bound with %s", async (_, signature) => {
    const { linker } = await start(ws);
    const handle = await linker.dlopen("reactor.wasm");
    const error = await failure(() => linker.dlsym(handle, "tail", signature));
    expect([error.code, error.message]).toEqual([
      "UNSUPPORTED",
      expect.stringContaining("memory of its own"),
    ]);
  });

  test.each(["pointer", "buffer"])("cannot hand a host function a %s", async (type) => {
    const note = hostFunction({ parameters: [type], result: "void" }, () => expect.unreachable());
    const { linker } = await start(ws, { imports: { env: { note } } });
    const tail = linker.dlsym(await linker.dlopen("reactor.wasm"), "tail", TEXT);
    expect((await failure(() => tail("x"))).code).toBe("UNSUPPORTED");
  });

  test("lends a shared object neither its data nor its libc", async () => {
    const source = `extern int visits; unsigned long strlen(const char *); void *malloc(unsigned long); int visit(void);
      int use(const char *text) { return visits + strlen(text) + (int)malloc(1) + visit(); }`;
    const { linker } = await start(ws);
    await linker.dlopen("reactor.wasm", RTLD_NOW | RTLD_GLOBAL);
    const { message } = await failure(linker.dlopen(await ws.library("libuser.so", source)));
    expect(message.match(/\w+ symbol \w+/g).sort()).toEqual([
      "undefined symbol malloc",
      "unusable symbol strlen",
      "unusable symbol visits",
    ]);
  });
});

describe("a module that leaves libc's functions open", () => {
  beforeAll(async () => {
    const source = `int puts(const char *), toupper(int); double cbrt(double);
      int say(void) { return puts("mine"); }
      int compute(int x) { return toupper(x) + cbrt(x - 70); }`;
    await ws.plain("open.wasm", source, [
      "-nostdlib",
      "-Wl,--no-entry,--allow-undefined,--export=say,--export=compute",
    ]);
  });

  test.each([
    ["libc.so", async () => ({ preload: ["libc.so"] })],
    [
      "a program's own libc",
      async () => {
        const flags = ["-Wl,--export=puts,--export=toupper,--export=cbrt"];
        return { program: await ws.program("static", "", { fixed: true, reactor: true, flags }) };
      },
    ],
  ])("is refused the ones of %s that take addresses, and only those", async (_, options) => {
    const { linker } = await start(ws, await options());
    const error = await failure(linker.dlopen("open.wasm", RTLD_LAZY));
    expect(error.code).toBe("UNSUPPORTED");
    expect(error.message.match(/\w+ symbol \w+/g)).toEqual(["unusable symbol puts"]);
  });

  test("calls the others in libc.so", async () => {
    const puts = hostFunction({ parameters: ["u32"], result: "i32" }, () => 0);
    const { linker } = await start(ws, { preload: ["libc.so"], imports: { env: { puts } } });
    expect(linker.dlsym(await linker.dlopen("open.wasm"), "compute", INT_OF_INT)(97)).toBe(65 + 3);
  });
});
