import { beforeAll, describe, expect, test } from "vitest";
import { CxxError, RTLD_NOW } from "wasm-rtld";
import { call, cli, failure, INT, INT_OF_INT, listOf, run, start } from "../support/process.js";
import { sandbox } from "../support/sandbox.js";
import { workspace } from "../support/toolchain.js";
import { compilers } from "./support.js";

const ws = workspace();
const { cxx } = compilers(ws);

const PLUGIN = `
  #include <cstdlib>
  #include <iostream>
  #include <stdexcept>
  static int alive;
  namespace app {
    struct Odd : std::runtime_error {
      Odd() : runtime_error("first\\nsecond") { alive++; }
      ~Odd() { alive--; }
    };
  }
  static struct Start {
    std::string text = std::string(100, 'x');
    Start() { if (getenv("REFUSE")) throw std::invalid_argument("not today"); }
  } start;
  struct Local { ~Local() { std::cout << "unwound" << std::endl; } };
  static void leave(int status) noexcept { Local local; exit(status); }
  extern "C" {
    int fail(int kind) {
      if (kind == 0) throw app::Odd();
      if (kind == 1) throw 42;
      if (kind == 2) throw "text";
      if (kind == 3) return std::string("abc").at(7);
      if (kind == 4) std::rethrow_exception(std::make_exception_ptr(std::logic_error("again")));
      void (*volatile quit)(int) = leave;
      return quit(kind), 0;
    }
    int pending() { return alive + std::uncaught_exceptions() + !!std::current_exception(); }
    int greet() {
      try { fail(0); } catch (const std::exception &) { std::cout << "caught " << 1.5 << std::endl; }
      return 1;
    }
    int heap_top() { void *volatile block = malloc(1 << 16); free(block); return (int)block; }
  }`;

let plugin;
beforeAll(() => {
  plugin = cxx("libplugin.so", PLUGIN);
});

const thrownBy = async (work) => expect.unreachable(`it gave ${await work()}`);
const caught = (work) => thrownBy(work).catch((error) => error);

test("a bare linker opens a C++ plugin", async () => {
  const { linker, stdout } = await start(ws);
  const handle = await linker.dlopen(plugin, RTLD_NOW);
  expect(call(linker, handle, "greet")).toBe(1);
  expect(stdout()).toBe("caught 1.5\n");
  expect(listOf(linker, handle)).toEqual(expect.arrayContaining(["libplugin.so", "libc++.so", "libc.so"]));
});

describe("an exception that reaches TypeScript", () => {
  const ROUTES = {
    "a call": async () => [(await start(ws)).linker, {}],
    "an async call": async () => [(await start(ws)).linker, { async: true }],
    "a thread": async () => [await (await start(ws, { threads: true })).linker.spawnThread(), {}],
    "a sandbox": async () => [await sandbox(), {}],
  };

  test.each(Object.keys(ROUTES))("from %s has its type and text, and is freed", async (route) => {
    const [linker, extra] = await ROUTES[route]();
    const api = await linker.bind(await linker.dlopen(plugin), {
      fail: { ...INT_OF_INT, ...extra },
      pending: INT,
    });
    const expected = [
      { type: "app::Odd", what: "first\nsecond", message: "app::Odd: first\nsecond" },
      { type: "int", what: "", message: "int" },
      { type: "char const*", what: "text" },
      { type: "std::out_of_range", what: "basic_string" },
      { type: "std::logic_error", what: "again" },
    ];
    for (const [kind, fields] of expected.entries()) {
      const error = await caught(() => api.fail(kind));
      expect(error).toBeInstanceOf(CxxError);
      expect(error).toMatchObject(fields);
      expect(await api.pending()).toBe(0);
    }
    await linker.terminate?.();
  });

  test("from a constructor fails the dlopen, and says what it was", async () => {
    const { linker } = await start(ws, { env: { REFUSE: "1" } });
    const error = await failure(linker.dlopen(plugin));
    expect(error.code).toBe("INIT_FAILED");
    expect(error.message).toContain("std::invalid_argument: not today");
    expect(listOf(linker)).not.toContain("libplugin.so");
    const remote = await failure((await sandbox({ env: { REFUSE: "1" } })).dlopen(plugin));
    for (const { cause } of [error, remote])
      expect(cause).toMatchObject({ name: "CxxError", what: "not today" });
  });
});

test("exit passes noexcept, and runs no local's destructor", async () => {
  const { linker, stdout } = await start(ws);
  const fail = linker.dlsym(await linker.dlopen(plugin), "fail", INT_OF_INT);
  expect(await caught(() => fail(9))).toMatchObject({ name: "ExitError", status: 9 });
  expect(stdout()).toBe("");
});

test("a thousand cycles of opening, throwing and closing grow nothing", async () => {
  const { linker } = await start(ws, { preload: ["libc.so"] });
  const cycle = async () => {
    const handle = await linker.dlopen(plugin);
    const api = linker.bind(handle, { greet: INT, fail: INT_OF_INT, heap_top: INT });
    api.greet();
    expect(() => api.fail(3)).toThrow(CxxError);
    const top = api.heap_top();
    linker.dlclose(handle);
    return { top, usage: linker.usage(), size: linker.memory.buffer.byteLength };
  };
  await cycle();
  const early = await cycle();
  expect(listOf(linker)).not.toContain("libc++.so");
  for (let count = 0; count < 20; count++) await cycle();
  expect(await cycle()).toEqual(early);

  // The rest are quicker with the library held.
  await linker.dlopen("libc++.so");
  await cycle();
  const held = await cycle();
  for (let count = 0; count < 1000; count++) await cycle();
  expect(await cycle()).toEqual(held);
});

test("a constructor and a destructor may join a thread that has a thread-local of theirs", async () => {
  const source = `
    #include <pthread.h>
    extern "C" void note(const char *);
    struct Local { const char *name; ~Local() { note(name); } };
    static void *use(void *name) { thread_local Local local; return local.name = (char *)name, nullptr; }
    static void on_thread(const char *name) {
      pthread_t thread;
      pthread_create(&thread, nullptr, use, (void *)name);
      pthread_join(thread, nullptr);
    }
    static struct Global { Global() { on_thread("first"); } ~Global() { on_thread("last"); } } global;`;
  const { linker, notes } = await start(ws, { threads: true });
  linker.dlclose(await linker.dlopen(cxx("libjoins.so", source, "-pthread")));
  expect(notes).toEqual(["first", "last"]);
  expect(listOf(linker)).not.toContain("libjoins.so");
  linker.dispose();
});

describe("a program", () => {
  const SHARED = `
    #include <exception>
    #include <typeinfo>
    struct Base { virtual ~Base() {} };`;
  const LOCAL = `${SHARED}
    struct Only : Base {};
    namespace { struct Private : Base {}; }
    extern "C" Base *make(int own) { return own ? (Base *)new Private : new Only; }
    extern "C" int kind(Base *base) { return !!dynamic_cast<Only *>(base) + 2 * !!dynamic_cast<Private *>(base); }
    extern "C" void raise_only() { throw Only(); }
    extern "C" int catches(void (*raise)()) { try { raise(); } catch (Only &) { return 1; } catch (...) {} return 0; }`;
  const MAIN = `${SHARED}
    #include <cstdio>
    #include <cstdlib>
    #include <dlfcn.h>
    static int news;
    void *operator new(size_t size) { news++; return malloc(size); }
    int main(int argc, char **) {
      void *a = dlopen("liba.so", RTLD_NOW), *b = dlopen("libb.so", RTLD_NOW), *c = dlopen("libplugin.so", RTLD_NOW);
      if (!a || !b || !c) return puts(dlerror());
      auto make = (Base *(*)(int))dlsym(a, "make");
      auto kind = (int (*)(Base *))dlsym(b, "kind");
      auto catches = (int (*)(void (*)()))dlsym(b, "catches");
      printf("%d %d %d\\n", kind(make(0)), kind(make(1)), catches((void (*)())dlsym(a, "raise_only")));
      auto fail = (int (*)(int))dlsym(c, "fail");
      int before = news;
      try { fail(0); } catch (const std::exception &error) { printf("%.5s %d\\n", error.what(), news - before); }
      fflush(stdout);
      return argc > 1 ? fail(1) : 0;
    }`;

  beforeAll(() => {
    cxx("liba.so", LOCAL);
    cxx("libb.so", LOCAL, "-pthread");
  });

  test.each(["-pie -flto", "-no-pie"])(
    "built with %s shares types and exceptions with local plugins",
    async (flags) => {
      const { status, stdout } = await run(ws, cxx("main", MAIN, flags));
      // The last figure is libc++'s own use of the program's operator new.
      expect(stdout()).toBe("1 0 1\nfirst 1\n");
      expect(status).toBe(0);
      const uncaught = cli(["run", "-L", ".", "main", "throw"], { cwd: ws.dir });
      expect(uncaught).toMatchObject({ status: 134, stderr: "wasm-rtld: uncaught exception: int\n" });
    },
  );
});

describe("objects that were built to have a program carry libc++", () => {
  test("take a plugin that needs libc++.so", async () => {
    const program = await ws.program("carrier", "", { cxx: true, reactor: true });
    const { linker, stdout } = await start(ws, { program });
    const handle = await linker.dlopen(plugin);
    call(linker, handle, "greet");
    expect(() => linker.dlsym(handle, "fail", INT_OF_INT)(0)).toThrow("app::Odd");
    linker.dlclose(handle);
    call(linker, await linker.dlopen(plugin), "greet");
    expect(stdout()).toBe("caught 1.5\n".repeat(2));
  });

  test("run under a program that is built from an empty file", async () => {
    const source = '#include <string>\nextern "C" int size() { return std::to_string(1e30).size(); }';
    const old = await ws.library("libold.so", source, { cxx: true, libc: true });
    const { linker } = await start(ws, { program: cxx("runtime", "") });
    expect(call(linker, await linker.dlopen(old, RTLD_NOW), "size")).toBe(38);
  });
});
