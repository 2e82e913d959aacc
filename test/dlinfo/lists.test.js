import { beforeAll, describe, expect, test } from "vitest";
import * as rtld from "wasm-rtld";
import { call, failure, listOf, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { bindProbe, buildProbe, PROGRAMS, probe } from "./probe.js";

const { LM_ID_NEWLM, RTLD_DI_ARGSINFO, RTLD_DI_LMID, RTLD_NOW, RTLD_SELF } = rtld;

const ws = workspace();

beforeAll(async () => {
  await buildProbe(ws, "absent");
  await ws.library("libcount.so", "int count; int bump(void) { return ++count; }");
  await ws.library("libuser.so", "int bump(void); int use(void) { return bump(); }");
  await ws.library(
    "libheap.so",
    `#include <dlfcn.h>
     #include <stdio.h>
     #include <stdlib.h>
     #include <string.h>
     char *fill(int byte, int size) { return memset(malloc(size), byte, size); }
     int random_number(void) { return rand(); }
     int say(void) { return printf("buffered;"); }
     void *open_counter(void) { return dlopen("libcount.so", RTLD_NOW); }`,
    { libc: true },
  );
});

describe.each(PROGRAMS)("where the program is %s", (program) => {
  test("each list has a libc of its own, with its own state and heap", async () => {
    const { linker, c } = await probe(ws, { program });
    const copies = [
      c.c_dlmopen(LM_ID_NEWLM, "libheap.so", RTLD_NOW),
      await linker.dlmopen(LM_ID_NEWLM, "libheap.so"),
    ];
    for (const copy of copies) expect(listOf(linker, copy)).toEqual(["libheap.so", "libc.so"]);
    const draw = (copy) => [call(linker, copy, "random_number"), call(linker, copy, "random_number")];
    expect(draw(copies[0])).toEqual(draw(copies[1]));

    const blocks = [];
    for (const size of [100, 200_000, 3_000_000, 100]) {
      for (const copy of copies) {
        const fill = linker.dlsym(copy, "fill", { parameters: ["i32", "i32"], result: "pointer" });
        blocks.push([fill(blocks.length, size), size]);
        c.c_setenv("GROWS", "x".repeat(size));
      }
    }
    for (const [byte, [address, size]] of blocks.entries())
      expect(Buffer.from(linker.memory.buffer, address, size).equals(Buffer.alloc(size, byte))).toBe(true);
  });

  test("ARGSINFO gives the environment of the list's libc, or else of the base list's", async () => {
    const { linker, c } = await probe(ws, { program, env: { A: "1" } });
    const other = await linker.dlmopen(LM_ID_NEWLM, "probe.so");
    const bare = await linker.dlmopen(LM_ID_NEWLM, "libcount.so");
    c.c_setenv("A", "base");
    bindProbe(linker, other).c_setenv("A", "other");
    const environments = [RTLD_SELF, other, bare].map(
      (handle) => linker.dlinfo(handle, RTLD_DI_ARGSINFO).envp,
    );
    expect(environments).toEqual([["A=base"], ["A=other"], ["A=base"]]);
  });
});

test("RTLD_GLOBAL reaches only its own list", async () => {
  const { linker } = await start(ws);
  const base = await linker.dlopen("libcount.so", rtld.RTLD_GLOBAL);
  expect((await failure(linker.dlmopen(LM_ID_NEWLM, "libuser.so"))).code).toBe("UNRESOLVED");
  const other = await linker.dlmopen(LM_ID_NEWLM, "libcount.so", rtld.RTLD_GLOBAL);
  const user = await linker.dlmopen(linker.dlinfo(other, RTLD_DI_LMID), "libuser.so");
  expect([call(linker, user, "use"), call(linker, other, "bump"), call(linker, base, "bump")]).toEqual([
    1, 2, 1,
  ]);
});

test("a guest's dlopen loads on the guest's own list", async () => {
  const { linker } = await start(ws);
  const other = await linker.dlmopen(LM_ID_NEWLM, "libheap.so");
  expect(listOf(linker, call(linker, other, "open_counter"))).toEqual([
    "libheap.so",
    "libc.so",
    "libcount.so",
  ]);
});

test("a list ends with its last object, flushing its libc and giving everything back", async () => {
  const { linker, stdout } = await start(ws);
  const before = linker.usage();
  const other = await linker.dlmopen(LM_ID_NEWLM, "libheap.so");
  const id = linker.dlinfo(other, RTLD_DI_LMID);
  call(linker, other, "say");
  linker.dlclose(other);
  expect(stdout()).toBe("buffered;");
  expect(linker.usage()).toMatchObject({ objects: before.objects, memory: before.memory });
  expect((await failure(linker.dlmopen(id, "libcount.so"))).code).toBe("BAD_ARGUMENT");
});

test("no list is given the id LM_ID_NEWLM", async () => {
  const { linker } = await start(ws);
  const ids = new Set();
  while (ids.size < 300)
    ids.add(linker.dlinfo(await linker.dlmopen(LM_ID_NEWLM, "libcount.so"), RTLD_DI_LMID));
  expect([ids.has(LM_ID_NEWLM), ids.has(LM_ID_NEWLM + 1)]).toEqual([false, true]);
});

test.each([
  [LM_ID_NEWLM, null, RTLD_NOW],
  [LM_ID_NEWLM, "libcount.so", RTLD_NOW | rtld.RTLD_PARENT],
  [rtld.LM_ID_LDSO, "libcount.so", RTLD_NOW],
  [77, "libcount.so", RTLD_NOW],
  [-1, "libcount.so", RTLD_NOW],
])("dlmopen(%i, %s, %i) is refused", async (id, name, mode) => {
  const { linker, c } = await probe(ws);
  expect(c.c_dlmopen(id, name, mode)).toBe(0);
  expect(c.c_dlerror()).toMatch(id === LM_ID_NEWLM ? "LM_ID_NEWLM" : "not the id of a link-map list");
  expect((await failure(linker.dlmopen(id, name, mode))).code).toBe("BAD_ARGUMENT");
});

test("a list ends even if its libc has grown the memory", async () => {
  const { linker } = await start(ws);
  const before = linker.usage();
  const handle = await linker.dlmopen(LM_ID_NEWLM, "libheap.so");
  linker.dlsym(handle, "fill", { parameters: ["i32", "i32"], result: "pointer" })(1, 4 << 20);
  linker.dlclose(handle);
  expect(linker.usage().objects).toBe(before.objects);
});
