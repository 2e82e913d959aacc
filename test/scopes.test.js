import { beforeAll, describe, expect, test } from "vitest";
import * as rtld from "wasm-rtld";
import { announce, call, failure, INT, listOf, start } from "./support/process.js";
import { workspace } from "./support/toolchain.js";

const { RTLD_DEFAULT, RTLD_FIRST, RTLD_GLOBAL, RTLD_GROUP, RTLD_LAZY, RTLD_NODELETE, RTLD_NOLOAD, RTLD_NOW } =
  rtld;
const ws = workspace();

/** Reaches its own definitions through the GOT and through a self-import, as any other object would. */
const twin = (value) => `
  int value = ${value};
  __attribute__((weak, noinline)) int get(void) { return value; }
  int (*volatile pointer)(void) = get;
  int sum(void) { return value + get() + pointer(); }
`;

beforeAll(async () => {
  await ws.library("one.so", twin(1));
  await ws.library("two.so", twin(2));
  await ws.library("user.so", "int get(void); int use(void) { return get(); }");
  await ws.library("parent.so", "int get(void); int use(void) { return get(); }", { needs: ["one.so"] });
});

describe("local plugins that define the same names", () => {
  test("each keep their own", async () => {
    const { linker } = await start(ws);
    const handles = [await linker.dlopen("one.so"), linker.dlopenSync("two.so")];
    expect(handles.map((handle) => call(linker, handle, "sum"))).toEqual([3, 6]);
    expect(linker.dlsym(RTLD_DEFAULT, "sum")).toBeNull();
  });

  test("also when they are opened at the same time", async () => {
    // Large enough to be compiled off the thread, so that the loads really overlap.
    const bulk = "const char bulk[600000] = { 1, [599999] = 1 };";
    await ws.library("big1.so", twin(1) + bulk);
    await ws.library("big2.so", twin(2) + bulk);
    const { linker } = await start(ws);
    const handles = await Promise.all(
      ["big1.so", "big2.so", "big1.so", "two.so"].map((name) => linker.dlopen(name)),
    );
    expect(handles.map((handle) => call(linker, handle, "sum"))).toEqual([3, 6, 3, 6]);
    expect(handles[0]).toBe(handles[2]);
    expect(listOf(linker).sort()).toEqual(["[host]", "big1.so", "big2.so", "two.so"]);
  });
});

describe("modes", () => {
  test("RTLD_GLOBAL interposes on later objects, and RTLD_GROUP opts out", async () => {
    const { linker } = await start(ws);
    await linker.dlopen("one.so", RTLD_GLOBAL);
    const interposed = await linker.dlopen("two.so");
    expect(call(linker, interposed, "sum")).toBe(3);
    linker.dlclose(interposed);
    expect(call(linker, await linker.dlopen("two.so", RTLD_GROUP), "sum")).toBe(6);
  });

  test("RTLD_WORLD alone does not see its own dependencies", async () => {
    const { linker } = await start(ws);
    expect((await failure(linker.dlopen("parent.so", rtld.RTLD_WORLD))).code).toBe("UNRESOLVED");
  });

  test("reopening counts, and promotes the dependencies too", async () => {
    const { linker } = await start(ws);
    const handle = await linker.dlopen("parent.so");
    await failure(linker.dlopen("user.so"));
    expect(await linker.dlopen(ws.path("sub/../parent.so"), RTLD_NOLOAD | RTLD_GLOBAL)).toBe(handle);
    linker.dlclose(handle);
    expect(call(linker, await linker.dlopen("user.so"), "use")).toBe(1);
  });

  test("RTLD_LAZY binds at the first call, and RTLD_NOW then insists", async () => {
    const { linker } = await start(ws);
    const user = await linker.dlopen("user.so", RTLD_LAZY);
    expect((await failure(linker.dlopen("user.so", RTLD_NOW))).code).toBe("UNRESOLVED");
    await linker.dlopen("two.so", RTLD_GLOBAL);
    expect([call(linker, user, "use"), call(linker, user, "use")]).toEqual([2, 2]);
  });

  test("RTLD_NOLOAD loads nothing", async () => {
    const { linker } = await start(ws);
    expect((await failure(linker.dlopen("one.so", RTLD_NOLOAD))).code).toBe("NOT_FOUND");
    expect(listOf(linker)).toEqual(["[host]"]);
  });

  test("RTLD_NODELETE outlives its handle", async () => {
    const { linker } = await start(ws);
    linker.dlclose(await linker.dlopen("parent.so", RTLD_NODELETE));
    expect(listOf(linker)).toEqual(["[host]", "parent.so", "one.so"]);
  });

  test("RTLD_FIRST has a handle of its own, which searches only the root", async () => {
    const { linker } = await start(ws);
    const [whole, first] = [await linker.dlopen("parent.so"), await linker.dlopen("parent.so", RTLD_FIRST)];
    expect(first).not.toBe(whole);
    expect([linker.dlsym(whole, "get"), linker.dlsym(first, "get")]).toEqual([expect.any(Number), null]);
    expect(linker.dlsym(first, "use")).toBe(linker.dlsym(whole, "use"));
  });

  test("RTLD_PARENT lets a plugin bind to the local object that opened it", async () => {
    await ws.library(
      "opener.so",
      `#include <dlfcn.h>
       int get(void) { return 9; }
       static int use(void *handle) { return handle ? ((int (*)(void))dlsym(handle, "use"))() : -1; }
       int plain(void) { return use(dlopen("user.so", RTLD_NOW)); }
       int parent(void) { return use(dlopen("user.so", RTLD_NOW | RTLD_PARENT)); }`,
    );
    const { linker } = await start(ws);
    const opener = await linker.dlopen("opener.so");
    expect([call(linker, opener, "plain"), call(linker, opener, "parent")]).toEqual([-1, 9]);
  });

  test("a reopen that fails leaves no parent behind", async () => {
    await ws.library(
      "orphan.so",
      "int inherited(void), absent(void); int use(void) { return inherited(); } int other(void) { return absent(); }",
    );
    await ws.library(
      "adopter.so",
      `#include <dlfcn.h>
       int inherited(void) { return 9; }
       int adopt(void) { return dlopen("orphan.so", RTLD_NOW | RTLD_PARENT) != 0; }`,
    );
    const { linker } = await start(ws);
    const orphan = await linker.dlopen("orphan.so", RTLD_LAZY);
    expect(call(linker, await linker.dlopen("adopter.so"), "adopt")).toBe(0);
    expect(() => call(linker, orphan, "use")).toThrow(/inherited/);
  });

  test.each([0x40000, 1.5, "2"])("the mode %j is refused", async (mode) => {
    const { linker } = await start(ws);
    expect((await failure(linker.dlopen("one.so", mode))).code).toBe("BAD_ARGUMENT");
  });
});

describe("special handles", () => {
  test("dlopen(null) is a live view of the global objects", async () => {
    const { linker } = await start(ws);
    const globals = await linker.dlopen(null);
    await linker.dlopen("one.so");
    expect(linker.dlsym(globals, "get")).toBeNull();
    const two = await linker.dlopen("two.so", RTLD_GLOBAL);
    expect(call(linker, globals, "get")).toBe(2);
    linker.dlclose(two);
    expect(linker.dlsym(globals, "get")).toBeNull();
  });

  test("DEFAULT, PROBE, SELF and NEXT start from the calling object", async () => {
    await ws.library(
      "middle.so",
      `#include <dlfcn.h>
       int get(void) { return 5; }
       static int via(void *handle) { return ((int (*)(void))dlsym(handle, "get"))(); }
       int all(void) { return via(RTLD_DEFAULT) * 1000 + via(RTLD_PROBE) * 100 + via(RTLD_SELF) * 10 + via(RTLD_NEXT); }`,
    );
    await ws.library("last.so", "int get(void) { return 8; }");
    const { linker } = await start(ws, { preload: ["one.so", "middle.so", "last.so"] });
    expect(call(linker, RTLD_DEFAULT, "all")).toBe(1158);
  });
});

describe("binding", () => {
  test("a weak symbol that nothing defines is null", async () => {
    await ws.library(
      "weak.so",
      `extern int value __attribute__((weak)); int get(void) __attribute__((weak));
       int probe(void) { return (&value ? value : 0) + (get ? 10 * get() : 0); }`,
    );
    for (const [preload, expected] of [
      [[], 0],
      [["two.so"], 22],
    ]) {
      const { linker } = await start(ws, { preload });
      expect(call(linker, await linker.dlopen("weak.so"), "probe")).toBe(expected);
    }
  });

  test("a cycle links, initialises in reverse load order and goes as a whole", async () => {
    const half = (name, other) =>
      `${announce(name)} int ${other}(int); int ${name}(int n) { return n ? 1 + ${other}(n - 1) : 0; }`;
    await ws.library("ping.so", half("ping", "pong"));
    await ws.library("pong.so", half("pong", "ping"), { needs: ["ping.so"] });
    await ws.library("ping.so", half("ping", "pong"), { needs: ["pong.so"] });
    const { linker, notes } = await start(ws);
    const handle = await linker.dlopen("ping.so");
    expect(linker.dlsym(handle, "ping", { parameters: ["i32"], result: "i32" })(101)).toBe(101);
    linker.dlclose(handle);
    expect(notes).toEqual(["+pong", "+ping", "-ping", "-pong"]);
  });

  test("a function has one address, whoever takes it", async () => {
    await ws.library(
      "owner.so",
      "int f(void) { return 1; } int g(void) { return 2; } void *own(void) { return f; }",
    );
    await ws.library(
      "taker.so",
      "int f(void), g(void); void *table[] = { f, g }; void *of(int i) { return table[i]; }",
      { needs: ["owner.so"] },
    );
    const { linker } = await start(ws);
    const handle = await linker.dlopen("taker.so");
    const { own, of } = linker.bind(handle, {
      own: { parameters: [], result: "pointer" },
      of: { parameters: ["i32"], result: "pointer" },
    });
    expect([own(), of(0), of(1)]).toEqual(["f", "f", "g"].map((name) => linker.dlsym(handle, name)));
    expect([linker.table.get(of(0))(), linker.table.get(of(1))()]).toEqual([1, 2]);
  });

  test("no frame stays between the two objects of a call through a stub", async () => {
    await ws.library("callee.so", "void peek(void); int get(void) { peek(); return 1; }");
    const stacks = [];
    const { linker } = await start(ws, {
      imports: { env: { peek: () => void stacks.push(new Error().stack) } },
    });
    const user = await linker.dlopen("user.so", RTLD_LAZY);
    await linker.dlopen("callee.so", RTLD_GLOBAL);
    linker.dlsym(user, "use", INT)();
    const frames = stacks[0].split("\n");
    const callee = frames.findIndex((frame) => frame.includes("callee.so"));
    expect(frames[callee + 1]).toContain("user.so");
  });

  test("the host's functions rank before libraries, and have an address", async () => {
    const { linker } = await start(ws, { imports: { env: { get: () => 100 } } });
    expect(call(linker, await linker.dlopen("one.so"), "sum")).toBe(201);
  });

  test("imports from other modules come from the `imports` option", async () => {
    await ws.library(
      "other.so",
      '__attribute__((import_module("math"), import_name("seven"))) int seven(void); int get(void) { return seven(); }',
    );
    const { linker } = await start(ws, { imports: { math: { seven: () => 7 } } });
    expect(call(linker, await linker.dlopen("other.so"), "get")).toBe(7);
    expect((await failure((await start(ws)).linker.dlopen("other.so"))).message).toContain("math.seven");
  });
});
