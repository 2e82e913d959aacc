import { spawnSync } from "node:child_process";
import { beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { FatalError, RTLD_DI_TLS_DATA, RTLD_DI_TLS_MODID, RTLD_GLOBAL, RTLD_LAZY } from "wasm-rtld";
import { ROOT } from "./support/package.js";
import { announce, call, failure, handedOut, INT, INT_OF_INT, listOf, start } from "./support/process.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();
const POINTER = { parameters: [], result: "pointer" };

beforeAll(async () => {
  await ws.library(
    "tls.so",
    `${announce("tls")}
     int shared = 100;
     _Thread_local int mine = 7;
     _Thread_local int *volatile relocated = &shared;
     _Thread_local _Alignas(256) char aligned[3];
     int bump(void) { return __atomic_add_fetch(relocated, 1, __ATOMIC_SEQ_CST) * 1000 + ++mine; }
     void *where(void) { return &mine; }
     void *block(void) { return aligned; }
     void *frame(void) { return __builtin_frame_address(0); }`,
    { tls: true },
  );
  await ws.library(
    "plain.so",
    `int total = 5; static int zeroed[9];
     int add(int n) { return total += n + ((volatile int *)zeroed)[8]++; }
     int apply(int (*f)(int), int n) { return f(n); }
     int crash(void) { __builtin_trap(); }`,
  );
  await ws.library(
    "gate.so",
    `static int entered, opened;
     int enter(void) { __atomic_store_n(&entered, 1, __ATOMIC_SEQ_CST); while (!__atomic_load_n(&opened, __ATOMIC_SEQ_CST)); return 77; }
     void *entered_at(void) { return &entered; }
     void *opened_at(void) { return &opened; }`,
    { tls: true },
  );
});

async function threaded(options) {
  const process = await start(ws, { threads: true, ...options });
  onTestFinished(() => process.linker[Symbol.dispose]());
  return process;
}

const word = (linker, address) => new Int32Array(linker.memory.buffer, address, 1);
const remoteCall = async (thread, handle, name, signature = INT) =>
  (await thread.dlsym(handle, name, signature))();

/** Sends a thread into gate.so, where it stays until `open` is called. */
async function holdInGate(linker, thread) {
  const gate = await linker.dlopen("gate.so");
  const [entered, opened] = ["entered_at", "opened_at"].map((name) =>
    word(linker, linker.dlsym(gate, name, POINTER)()),
  );
  const result = remoteCall(thread, gate, "enter");
  await vi.waitFor(() => expect(Atomics.load(entered, 0)).toBe(1), { timeout: 60_000 });
  return { gate, result, open: () => Atomics.store(opened, 0, 1) };
}

describe("thread-local storage", () => {
  test.each(["before", "after"])("is per thread, for an object loaded %s the thread starts", async (when) => {
    const { linker, notes } = await threaded();
    if (when === "before") await linker.dlopen("tls.so");
    const thread = await linker.spawnThread();
    const handle = await linker.dlopen("tls.so");
    expect([call(linker, handle, "bump"), call(linker, handle, "bump")]).toEqual([101_008, 102_009]);
    expect(await remoteCall(thread, handle, "bump")).toBe(103_008);
    expect(notes).toEqual(["+tls"]);

    const here = (name) => linker.dlsym(handle, name, POINTER)();
    const there = (name) => remoteCall(thread, handle, name, POINTER);
    expect([linker.dlsym(handle, "mine"), await thread.dlsym(handle, "mine")]).toEqual([
      here("where"),
      await there("where"),
    ]);
    for (const name of ["where", "frame"]) expect(await there(name)).not.toBe(here(name));
    expect([here("block") % 256, (await there("block")) % 256]).toEqual([0, 0]);
    expect((await there("where")) - (await thread.dlinfo(handle, RTLD_DI_TLS_DATA))).toBe(
      here("where") - linker.dlinfo(handle, RTLD_DI_TLS_DATA),
    );
    expect(await thread.dlsym(handle, "shared")).toBe(linker.dlsym(handle, "shared"));
  });

  test("is null on a thread that has not used the object", async () => {
    const { linker } = await threaded();
    const thread = await linker.spawnThread();
    const handle = await thread.dlopen("tls.so");
    expect([linker.dlinfo(handle, RTLD_DI_TLS_MODID), linker.dlinfo(handle, RTLD_DI_TLS_DATA)]).toEqual([
      1,
      null,
    ]);
    expect(call(linker, handle, "bump")).toBe(101_008);
    expect(linker.dlinfo(handle, RTLD_DI_TLS_DATA)).toBeGreaterThan(0);
  });

  test("of one object can be used by another", async () => {
    const options = { tls: true, target: "emscripten" };
    await ws.library(
      "libowner.so",
      "_Thread_local int pad = 1, counter = 10; int own(void) { return counter; }",
      options,
    );
    await ws.library(
      "borrower.so",
      "extern _Thread_local int counter; int borrow(void) { return ++counter; }",
      { ...options, needs: ["libowner.so"] },
    );
    const { linker } = await threaded();
    const thread = await linker.spawnThread();
    const handle = await linker.dlopen("borrower.so");
    expect(["borrow", "borrow", "own"].map((name) => call(linker, handle, name))).toEqual([11, 12, 12]);
    expect([await remoteCall(thread, handle, "borrow"), await remoteCall(thread, handle, "own")]).toEqual([
      11, 11,
    ]);
  });

  test("is freed with its thread or its object, and its id is reused", async () => {
    const { linker } = await threaded();
    const empty = handedOut(linker);
    const handle = await linker.dlopen("tls.so");
    const loaded = handedOut(linker);
    const [first, second] = [await linker.spawnThread(), await linker.spawnThread()];
    await remoteCall(first, handle, "bump");
    await first.terminate();
    await remoteCall(second, handle, "bump");
    const withSecond = handedOut(linker);
    linker.dlclose(handle);
    const again = await second.dlopen("tls.so");
    expect([await remoteCall(second, again, "bump"), linker.dlinfo(again, RTLD_DI_TLS_MODID)]).toEqual([
      101_008, 1,
    ]);
    expect(handedOut(linker)).toEqual(withSecond);
    await second.terminate();
    expect(handedOut(linker)).toEqual(loaded);
    linker.dlclose(again);
    expect(handedOut(linker)).toEqual(empty);
  });

  test("works in a process without threads", async () => {
    const { linker } = await start(ws);
    expect(call(linker, await linker.dlopen("tls.so"), "bump")).toBe(101_008);
    expect((await failure(linker.spawnThread())).message).toContain("threads: true");
  });

  test.each([
    ["no shared memory", ["-matomics", "-mbulk-memory"]],
    ["no exported initialiser", ["-matomics", "-mbulk-memory", "-Wl,--shared-memory"]],
  ])("with %s is refused, with the flags that fix it", async (_, flags) => {
    await ws.library("broken.so", "static _Thread_local int n = 1; int next(void) { return n++; }", {
      flags,
    });
    expect(await failure((await start(ws)).linker.dlopen("broken.so"))).toMatchObject({
      code: "UNSUPPORTED",
      message: expect.stringMatching(/cc -pthread.*--shared-memory,--export=__wasm_init_tls/),
    });
  });
});

describe("threads of one process", () => {
  test("share the static data of an unthreaded object, which is written once", async () => {
    const { linker } = await threaded();
    const handle = await linker.dlopen("plain.so");
    const add = linker.dlsym(handle, "add", INT_OF_INT);
    expect(add(1)).toBe(6);
    const thread = await linker.spawnThread();
    expect([await (await thread.dlsym(handle, "add", INT_OF_INT))(10), add(0)]).toEqual([17, 19]);
  });

  test("agree on function pointers, callbacks and host functions too", async () => {
    const { linker } = await threaded({ imports: { env: { triple: (n) => 3 * n } } });
    const thread = await linker.spawnThread();
    const handle = await thread.dlopen("plain.so");
    const signature = { parameters: ["pointer", "i32"], result: "i32" };
    const apply = await thread.dlsym(handle, "apply", signature);
    const pointer = await thread.dlsym(handle, "add");
    expect(linker.dlsym(handle, "apply", signature)(pointer, 1)).toBe(6);
    expect(linker.dlsym(handle, "add")).toBe(pointer);
    expect(
      await apply(
        linker.callback(INT_OF_INT, (n) => -n),
        4,
      ),
    ).toBe(-4);
    expect(await apply(linker.dlsym(await linker.dlopen(null), "triple"), 4)).toBe(12);
  });

  test("use one libc in turn, with one file system and ordered output", async () => {
    await ws.library(
      "io.so",
      `#include <stdio.h>
       int echo(const char *text) { FILE *f = fopen("/log", "a"); fputs(text, f); return fclose(f) + (puts(text) < 0); }`,
      { libc: true },
    );
    const { linker, stdout } = await threaded({ fs: {} });
    const thread = await linker.spawnThread();
    const handle = await linker.dlopen("io.so");
    const signatures = { echo: { parameters: ["string"], result: "i32" } };
    const [here, there] = [linker.bind(handle, signatures), await thread.bind(handle, signatures)];
    expect([here.echo("a"), await there.echo("b"), here.echo("c")]).toEqual([0, 0, 0]);
    expect([stdout(), Buffer.from(await thread.readFile("/log")).toString()]).toEqual(["a\nb\nc\n", "abc"]);
  });

  test("each have their own dlerror", async () => {
    const { linker } = await threaded();
    const thread = await linker.spawnThread();
    expect((await failure(thread.dlopen("absent.so"))).code).toBe("NOT_FOUND");
    expect([linker.dlerror(), await thread.dlerror(), await thread.dlerror()]).toEqual([
      null,
      expect.stringContaining("absent.so"),
      null,
    ]);
  });

  test("compile an object once, whichever loads it", async () => {
    const { linker } = await threaded();
    const thread = await linker.spawnThread();
    const compiles = vi.spyOn(WebAssembly, "Module");
    onTestFinished(() => compiles.mockRestore());
    expect(linker.dlsym(await thread.dlopen("plain.so"), "add", INT_OF_INT)(1)).toBe(6);
    expect(compiles).not.toHaveBeenCalled();
  });

  test("are limited in number", async () => {
    const { linker } = await threaded({ limits: { threads: 1 } });
    const thread = await linker.spawnThread();
    expect((await failure(linker.spawnThread())).code).toBe("LIMIT");
    await thread.terminate();
    await linker.spawnThread();
    expect((await failure(thread.dlopen(null))).message).toContain("terminated");
  });

  test("do not keep Node alive while they are idle", () => {
    const script = `
      import { createLinker } from "wasm-rtld";
      const thread = await (await createLinker({ threads: true })).spawnThread();
      console.log(await thread.dlerror());`;
    const { status, stdout } = spawnSync(process.execPath, ["--input-type=module", "-e", script], {
      encoding: "utf8",
      timeout: 120_000,
    });
    expect([status, stdout]).toEqual([0, "null\n"]);
  });
});

describe("a busy thread", () => {
  test("does not stall another's dlopen, and keeps the memory of the object that it is in", async () => {
    const { linker } = await threaded();
    const thread = await linker.spawnThread();
    const empty = handedOut(linker);
    const { gate, result, open } = await holdInGate(linker, thread);
    linker.dlclose(gate);
    expect(listOf(linker)).toEqual(["[host]"]);
    const other = linker.dlopenSync("plain.so");
    linker.dlclose(other);
    expect(linker.usage().memory).toBeGreaterThan(empty.memory);
    open();
    expect(await result).toBe(77);
    expect(handedOut(linker)).toEqual(empty);
  });

  test("can be terminated", async () => {
    const { linker } = await threaded();
    const thread = await linker.spawnThread();
    const { result } = await holdInGate(linker, thread);
    const [error] = await Promise.all([failure(result), thread.terminate()]);
    expect(error.message).toContain("terminated");
    expect(call(linker, await linker.dlopen("tls.so"), "bump")).toBe(101_008);
  });

  test("in a constructor holds up only those who want that object, until it is terminated", async () => {
    await ws.library(
      "stuck.so",
      'void note(const char *); __attribute__((constructor)) static void init(void) { note("in"); for (;;); }',
    );
    const { linker, notes } = await threaded();
    const thread = await linker.spawnThread();
    const load = failure(thread.dlopen("stuck.so"));
    await vi.waitFor(() => expect(notes).toEqual(["in"]), { timeout: 60_000 });
    expect(call(linker, linker.dlopenSync("tls.so"), "bump")).toBe(101_008);
    const waiting = failure(linker.dlopen("stuck.so"));
    await thread.terminate();
    await load;
    expect((await waiting).code).toBe("INIT_FAILED");
    expect(listOf(linker)).toEqual(["[host]", "tls.so"]);
  });
});

describe("on a worker", () => {
  test("a trap reaches its caller, and both threads go on", async () => {
    const { linker } = await threaded();
    const thread = await linker.spawnThread();
    const handle = await thread.dlopen("plain.so");
    await expect(remoteCall(thread, handle, "crash")).rejects.toThrow(WebAssembly.RuntimeError);
    expect(await remoteCall(thread, linker.dlopenSync("tls.so"), "bump")).toBe(101_008);
  });

  test("a lazy call binds to what another thread has loaded", async () => {
    await ws.library("lazy.so", "int add(int); int use(void) { return add(2); }");
    const { linker } = await threaded();
    const thread = await linker.spawnThread();
    const use = await thread.dlsym(await thread.dlopen("lazy.so", RTLD_LAZY), "use", INT);
    await linker.dlopen("plain.so", RTLD_GLOBAL);
    expect(await use()).toBe(7);
  });

  test("a fatal error ends the whole process, busy threads included", async () => {
    await ws.library("lazy.so", "int add(int); int use(void) { return add(2); }");
    const { linker } = await threaded({ env: { LD_SIGNAL: "15" } });
    const [thread, busy] = [await linker.spawnThread(), await linker.spawnThread()];
    const held = (await holdInGate(linker, busy)).result.catch((error) => error);
    const error = await remoteCall(thread, await thread.dlopen("lazy.so", RTLD_LAZY), "use").catch(
      (thrown) => thrown,
    );
    for (const each of [error, await held, await linker.dlopen(null).catch((thrown) => thrown)]) {
      expect(each).toBeInstanceOf(FatalError);
      expect(each).toMatchObject({ signal: 15, message: expect.stringContaining("undefined symbol add") });
    }
  });
});

test.each(["the first thread", "a worker"])("a file set on %s is there for every thread", async (who) => {
  const { linker } = await threaded();
  const threads = [linker, await linker.spawnThread(), await linker.spawnThread()];
  const setter = threads[who === "a worker" ? 1 : 0];
  // One file each, since an object that is already loaded would be found without its file.
  for (const [i, thread] of threads.entries()) {
    await setter.setFile(`/late/${i}.so`, ws.bytes("plain.so"));
    const add = await thread.dlsym(await thread.dlopen(`/late/${i}.so`), "add", INT_OF_INT);
    expect(await add(2)).toBe(7);
  }
});

// In a process of its own, since this one has already compiled the core for threads.
test("where compiling is forbidden, `threads` says so even though `core` is given", () => {
  const script = `
    import { readFileSync } from "node:fs";
    import { createLinker } from "wasm-rtld";
    const core = new WebAssembly.Module(readFileSync("dist/core.wasm"));
    WebAssembly.Module = new Proxy(WebAssembly.Module, {
      construct() {
        throw new WebAssembly.CompileError("Wasm code generation disallowed by embedder");
      },
    });
    await createLinker({ core, threads: true }).catch((error) => console.log(error.code));`;
  const args = ["--input-type=module", "--eval", script];
  expect(spawnSync(process.execPath, args, { cwd: ROOT, encoding: "utf8" }).stdout).toBe("UNSUPPORTED\n");
});
