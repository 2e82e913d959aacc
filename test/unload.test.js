import { describe, expect, onTestFinished, test, vi } from "vitest";
import { RTLD_GLOBAL, RTLD_LAZY } from "wasm-rtld";
import { liveBytes } from "./support/heap.js";
import { announce, call, failure, INT, listOf, start } from "./support/process.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();

describe("dlclose", () => {
  test("runs destructors once, at the last close, dependencies last", async () => {
    await ws.library("libdep.so", announce("dep"));
    await ws.library("a.so", announce("a"), { needs: ["libdep.so"] });
    await ws.library("b.so", announce("b"), { needs: ["libdep.so"] });
    const { linker, notes } = await start(ws);
    const [a, again, b] = [
      await linker.dlopen("a.so"),
      await linker.dlopen("a.so"),
      await linker.dlopen("b.so"),
    ];
    for (const handle of [a, b, again]) linker.dlclose(handle);
    expect(notes).toEqual(["+dep", "+a", "+b", "-b", "-a", "-dep"]);
    expect((await failure(() => linker.dlclose(a))).code).toBe("BAD_HANDLE");
    a[Symbol.dispose]();
  });

  test("runs a plugin's atexit handlers with it", async () => {
    await ws.library(
      "registers.so",
      `#include <stdlib.h>
       void note(const char *);
       static void first(void) { note("first"); }
       static void second(void) { note("second"); }
       int setup(void) { return atexit(first) + atexit(second); }`,
      { libc: true },
    );
    const { linker, notes } = await start(ws, { preload: ["libc.so"] });
    const handle = await linker.dlopen("registers.so");
    expect(call(linker, handle, "setup")).toBe(0);
    linker.dlclose(handle);
    linker[Symbol.dispose]();
    expect(notes).toEqual(["second", "first"]);
  });

  test("keeps an object that another is bound to, lazily too", async () => {
    await ws.library("giver.so", `${announce("giver")} int gift(void) { return 3; }`);
    await ws.library("taker.so", `${announce("taker")} int gift(void); int take(void) { return gift(); }`);
    const { linker, notes } = await start(ws);
    const taker = await linker.dlopen("taker.so", RTLD_LAZY);
    const giver = await linker.dlopen("giver.so", RTLD_GLOBAL);
    call(linker, taker, "take");
    linker.dlclose(giver);
    expect(call(linker, taker, "take")).toBe(3);
    expect(notes).toEqual(["+taker", "+giver"]);
    linker.dlclose(taker);
    expect(listOf(linker)).toEqual(["[host]"]);
  });

  test("lets a replaced file load afresh, with zeroed memory, and old functions throw", async () => {
    const version = (n) =>
      `static int calls[64]; int next(void) { return ${n} + ((volatile int *)calls)[63]++; }`;
    await ws.library("swap.so", version(100));
    const { linker } = await start(ws);
    const first = await linker.dlopen("swap.so");
    const { next } = linker.bind(first, { next: INT });
    expect([next(), next()]).toEqual([100, 101]);
    linker.dlclose(first);
    await ws.library("swap.so", version(200));
    expect(call(linker, await linker.dlopen("swap.so"), "next")).toBe(200);
    expect((await failure(next)).code).toBe("BAD_HANDLE");
  });

  // JavaScriptCore's traces name no module.
  class Nameless extends Error {
    stack = this.stack.replace(/^.*wasm-function.*$/gm, "    at unknown");
  }
  test.each([Error, Nameless])(
    "does not reuse the memory of an object that closes itself until it has returned, with traces of $name",
    async (Kind) => {
      vi.stubGlobal("Error", Kind);
      onTestFinished(() => vi.unstubAllGlobals());
      await ws.library("filler.so", "char filler[64] = { [0 ... 63] = 9 };");
      await ws.library(
        "self.so",
        `#include <dlfcn.h>
       static volatile int kept = 5;
       int leave(void *self) {
         dlclose(self);
         dlclose(dlopen("filler.so", RTLD_NOW));
         return kept;
       }`,
      );
      const { linker } = await start(ws);
      const before = linker.usage();
      const self = await linker.dlopen("self.so");
      expect(linker.dlsym(self, "leave", { parameters: ["i32"], result: "i32" })(self.value)).toBe(5);
      expect(linker.usage()).toEqual(before);
    },
  );

  test("passes on a destructor's trap, and unloads all the same", async () => {
    await ws.library("libdep.so", announce("dep"));
    await ws.library("crash.so", "__attribute__((destructor)) static void fini(void) { __builtin_trap(); }", {
      needs: ["libdep.so"],
    });
    const { linker, notes } = await start(ws);
    const handle = await linker.dlopen("crash.so");
    expect(() => linker.dlclose(handle)).toThrow(WebAssembly.RuntimeError);
    expect([notes, listOf(linker)]).toEqual([["+dep", "-dep"], ["[host]"]]);
  });

  test("constructors and destructors may open and close", async () => {
    await ws.library("inner.so", announce("inner"));
    await ws.library(
      "outer.so",
      `#include <dlfcn.h>
       static void *inner;
       __attribute__((constructor)) static void init(void) { inner = dlopen("inner.so", RTLD_NOW); dlclose(dlopen("outer.so", RTLD_NOW)); }
       __attribute__((destructor)) static void fini(void) { dlclose(inner); }`,
    );
    const { linker, notes } = await start(ws);
    linker.dlclose(await linker.dlopen("outer.so"));
    expect([notes, listOf(linker)]).toEqual([["+inner", "-inner"], ["[host]"]]);
  });
});

test.each([
  ["beside libc", ["libc.so"]],
  ["each with its own libc", []],
])("a thousand cycles %s grow neither memory, table nor JavaScript heap", async (_, preload) => {
  await ws.library(
    "cycle.so",
    `#include <stdio.h>
     #include <stdlib.h>
     static int compare(const void *a, const void *b) { return *(int *)a - *(int *)b; }
     int (*volatile order)(const void *, const void *) = compare;
     int data[3] = { 3, 1, 2 };
     __attribute__((destructor)) static void fini(void) { data[0] = 99; }
     int work(void) { qsort(data, 3, sizeof *data, order); return data[0] * 10 + order(data + 2, data); }`,
    { libc: true },
  );
  const { linker } = await start(ws, { preload });
  const cycle = async (count) => {
    for (let i = 0; i < count; i++) {
      const handle = await linker.dlopen("cycle.so");
      if (linker.table.get(linker.dlsym(handle, "work"))() !== 12)
        throw new Error(`wrong result in cycle ${i}`);
      linker.dlclose(handle);
    }
    return [[linker.memory.buffer.byteLength, linker.table.length, linker.usage()], await liveBytes()];
  };
  // Taking the first snapshot loads code of its own.
  await cycle(100);
  const [before, heapBefore] = await cycle(200);
  const [after, heapAfter] = await cycle(1000);
  expect(after).toEqual(before);
  // One stranded instance is over a kilobyte.
  expect(heapAfter - heapBefore).toBeLessThan(200_000);
});
