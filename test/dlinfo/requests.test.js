import { symlinkSync } from "node:fs";
import { dirname } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import * as rtld from "wasm-rtld";
import { call, failure, run, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { LANGUAGES, namesAround, PROGRAMS, probe, wordAt } from "./probe.js";

const { RTLD_SELF, RTLD_DI_ARGSINFO, RTLD_DI_LINKMAP, RTLD_DI_MMAPS, RTLD_DI_TLS_DATA, RTLD_DI_TLS_MODID } =
  rtld;
const DEFAULT_DIRECTORY = dirname(new URL("../../dist/lib/libc.so", import.meta.url).pathname);

const ws = workspace();

beforeAll(async () => {
  await ws.library("libleaf.so", "int leaf(void) { return 1; }");
  await ws.library(
    "real/libdata.so",
    `const char motto[] = "constant"; int numbers[] = {7, 8, 9}; char zeroes[70000];`,
    { needs: ["libleaf.so"], runpath: ["$ORIGIN/sub", "/no/such/plàce/"] },
  );
  symlinkSync(ws.path("real/libdata.so"), ws.path("libdata.so"));
  await ws.library("libtls.so", "_Thread_local int own = 41; int bump(void) { return ++own; }", {
    tls: true,
  });
  ws.write("libtls2.so", ws.bytes("libtls.so"));
  ws.write("liblast.so", ws.bytes("libleaf.so"));
});

const CASES = PROGRAMS.flatMap((program) => LANGUAGES.map((language) => ({ program, language })));

describe.each(CASES)("from $language, where the program is $program", (setting) => {
  const { program, language } = setting;
  const fixed = program === "fixed-address";
  const head = program === "absent" ? ["[host]", "probe.so"] : [`${program}.wasm`];
  const atStart = fixed ? head : [...head, "libc.so"];

  test("RTLD_SELF is the calling object, and for the host the head of the base list", async () => {
    const { info, path } = await probe(ws, setting);
    const isHost = language === "TypeScript" && program === "absent";
    expect(info(RTLD_SELF, RTLD_DI_LINKMAP).name).toBe(isHost ? "[host]" : path);
    expect(info(RTLD_SELF, rtld.RTLD_DI_ORIGIN)).toBe(isHost ? process.cwd() : ws.dir);
  });

  test("LINKMAP is a doubly linked list that follows loads and unloads", async () => {
    const { linker, info } = await probe(ws, setting);
    const [data, last] = [await linker.dlopen("libdata.so"), await linker.dlopen("liblast.so")];
    const map = info(data, RTLD_DI_LINKMAP);
    expect(map).toMatchObject({
      name: ws.path("libdata.so"),
      addr: linker.dlsym(data, "motto"),
      refname: null,
    });
    expect(wordAt(linker, map.ld)).toBe(rtld.DT_NEEDED);
    expect(namesAround(map)).toEqual([...atStart, "libdata.so", "libleaf.so", "liblast.so"]);
    linker.dlclose(data);
    for (const handle of [RTLD_SELF, last])
      expect(namesAround(info(handle, RTLD_DI_LINKMAP))).toEqual([...atStart, "liblast.so"]);
    linker.dlclose(last);
    expect(namesAround(info(RTLD_SELF, RTLD_DI_LINKMAP))).toEqual(atStart);
  });

  test("LMID names the list, which dlmopen can load on again", async () => {
    const { linker, info } = await probe(ws, setting);
    expect(info(RTLD_SELF, rtld.RTLD_DI_LMID)).toBe(rtld.LM_ID_BASE);
    expect(info(await linker.dlopen("libdl.so"), rtld.RTLD_DI_LMID)).toBe(rtld.LM_ID_LDSO);
    const first = await linker.dlmopen(rtld.LM_ID_NEWLM, "libleaf.so");
    const id = info(first, rtld.RTLD_DI_LMID);
    const second = await linker.dlmopen(id, "liblast.so");
    expect([id, info(second, rtld.RTLD_DI_LMID)]).toEqual([2, 2]);
    expect(namesAround(info(second, RTLD_DI_LINKMAP))).toEqual(["libleaf.so", "liblast.so"]);
  });

  test("SERINFO gives the search path in order, and SERINFOSIZE its size in bytes", async () => {
    const { linker, info } = await probe(ws, { ...setting, env: { LD_LIBRARY_PATH: "/one:/two/" } });
    const data = await linker.dlopen("libdata.so");
    const paths = [
      ...[ws.dir, "/one", "/two"].map((name) => ({ name, flags: rtld.LA_SER_LIBPATH })),
      ...[ws.path("real/sub"), "/no/such/plàce"].map((name) => ({ name, flags: rtld.LA_SER_RUNPATH })),
      { name: DEFAULT_DIRECTORY, flags: rtld.LA_SER_DEFAULT },
    ];
    expect(info(data, rtld.RTLD_DI_SERINFO)).toEqual(paths);
    const size = paths.reduce((sum, { name }) => sum + 8 + Buffer.byteLength(name) + 1, 8);
    expect(info(data, rtld.RTLD_DI_SERINFOSIZE)).toEqual({ size, cnt: 6 });
    // A runpath is not inherited.
    expect(info(await linker.dlopen("libleaf.so"), rtld.RTLD_DI_SERINFOSIZE).cnt).toBe(4);
  });

  test("ORIGIN resolves symbolic links", async () => {
    const { linker, info } = await probe(ws, setting);
    expect(info(await linker.dlopen("libdata.so"), rtld.RTLD_DI_ORIGIN)).toBe(ws.path("real"));
  });

  test("MMAPS tells bytes of the file from zeroed ones, and MMAPCNT counts them", async () => {
    const { linker, info, self } = await probe(ws, setting);
    const within = (handle, name, size) => {
      const address = linker.dlsym(handle, name);
      const maps = info(handle, RTLD_DI_MMAPS);
      expect(info(handle, rtld.RTLD_DI_MMAPCNT)).toBe(maps.length);
      const map = maps.find(({ addr, msize }) => addr <= address && address + size <= addr + msize);
      return { prot: map.prot, fromFile: address + size <= map.addr + map.fsize };
    };
    const data = await linker.dlopen("libdata.so");
    const writable = rtld.PROT_READ | rtld.PROT_WRITE;
    expect(within(data, "numbers", 12)).toEqual({ prot: writable, fromFile: true });
    expect(within(data, "motto", 9).fromFile).toBe(true);
    expect(within(data, "zeroes", 70000).prot).toBe(writable);
    expect(within(self, "probe_data", 16)).toEqual({ prot: writable, fromFile: true });
    expect(within(self, "probe_zeroes", 5000)).toMatchObject(
      fixed ? { fromFile: false } : { prot: writable },
    );
    expect(info(await linker.dlopen("libleaf.so"), RTLD_DI_MMAPS)).toEqual([]);
  });

  test("ARGSINFO has the arguments and an auxiliary vector", async () => {
    const { info, path } = await probe(ws, { ...setting, args: ["probe", "", "naïve"] });
    expect(info(RTLD_SELF, RTLD_DI_ARGSINFO)).toEqual({
      argc: 3,
      argv: ["probe", "", "naïve"],
      envp: [],
      auxv: [
        { type: rtld.AT_PAGESZ, value: 65536 },
        { type: rtld.AT_SUN_PLATFORM, value: "wasm32" },
        { type: rtld.AT_SUN_EXECNAME, value: program === "absent" ? "[host]" : path },
        { type: rtld.AT_NULL, value: 0 },
      ],
    });
  });

  test("ARGSINFO follows the environment, from before libc has read it until it is cleared", async () => {
    const { info, c } = await probe(ws, { ...setting, env: { A: "1", B: "2" } });
    const environment = () => info(RTLD_SELF, RTLD_DI_ARGSINFO).envp;
    expect(environment()).toEqual(["A=1", "B=2"]);
    c.c_putenv("C=3");
    c.c_setenv("A", "one");
    expect(environment()).toEqual(["A=one", "B=2", "C=3"]);
    c.c_unsetenv("B");
    expect(environment()).toEqual(["A=one", "C=3"]);
    c.c_clearenv();
    expect(environment()).toEqual([]);
  });

  test("TLS_DATA is the block that the object's code uses, and TLS_MODID is reused", async () => {
    const { linker, info } = await probe(ws, setting);
    const [first, second] = [await linker.dlopen("libtls.so"), await linker.dlopen("libtls2.so")];
    expect([RTLD_SELF, first, second].map((handle) => info(handle, RTLD_DI_TLS_MODID))).toEqual([0, 1, 2]);
    expect(info(RTLD_SELF, RTLD_DI_TLS_DATA)).toBe(null);
    call(linker, second, "bump");
    expect([first, second].map((handle) => wordAt(linker, info(handle, RTLD_DI_TLS_DATA)))).toEqual([41, 42]);
    expect(info(first, RTLD_DI_TLS_DATA)).toBe(linker.dlsym(first, "own"));
    linker.dlclose(first);
    expect(info(await linker.dlopen("libtls.so"), RTLD_DI_TLS_MODID)).toBe(1);
  });
});

test("l_ld can be walked from C", async () => {
  const { linker, c } = await probe(ws);
  expect(JSON.parse(c.dynamic((await linker.dlopen("libdata.so")).value))).toEqual([
    [rtld.DT_NEEDED, "libleaf.so"],
    [rtld.DT_RUNPATH, "$ORIGIN/sub:/no/such/plàce/"],
  ]);
});

test("SERINFO names the very places that a search tries", async () => {
  const { linker, info, c } = await probe(ws, { env: { LD_LIBRARY_PATH: "relative:$ORIGIN/near" } });
  const places = info(RTLD_SELF, rtld.RTLD_DI_SERINFO).map(({ name }) => `${name}/nowhere.so`);
  expect(c.c_dlmopen(rtld.LM_ID_BASE, "nowhere.so", rtld.RTLD_NOW)).toBe(0);
  expect(linker.dlerror().match(/(?<=tried )\S+/g)).toEqual(places);
  expect(places).toHaveLength(4);
});

test("MMAPS marks the constants of a fixed-address program, and gives each segment's bytes", async () => {
  const { linker, info } = await probe(ws, { program: "fixed-address" });
  const [constants, data] = info(RTLD_SELF, RTLD_DI_MMAPS);
  expect([constants.prot, data.prot]).toEqual([rtld.PROT_READ, rtld.PROT_READ | rtld.PROT_WRITE]);
  const bytes = Buffer.from(linker.memory.buffer, constants.addr, constants.fsize);
  expect(Buffer.from(ws.bytes("fixed-address.wasm")).includes(bytes)).toBe(true);
  expect(info(RTLD_SELF, RTLD_DI_LINKMAP).addr).toBe(constants.addr);
  expect(data.addr + data.msize).toBe(linker.dlsym(RTLD_SELF, "__data_end"));
});

test("a guest that overwrites its Link_map changes nothing that the linker knows", async () => {
  const { linker, c } = await probe(ws);
  const [data, result] = [await linker.dlopen("libdata.so"), linker.malloc(4)];
  c.c_dlinfo(data.value, RTLD_DI_LINKMAP, result);
  new Uint8Array(linker.memory.buffer, wordAt(linker, result), 24).fill(0xff);
  expect(linker.dlinfo(data, RTLD_DI_LINKMAP).next.name).toBe(ws.path("libleaf.so"));
  linker.dlclose(data);
  const map = JSON.parse(c.describe(RTLD_SELF, RTLD_DI_LINKMAP, 0));
  expect(namesAround(map)).toEqual(["[host]", "probe.so", "libc.so"]);
});

test("a failed load never appears on the list", async () => {
  await ws.library("libtraps.so", "__attribute__((constructor)) void init(void) { __builtin_trap(); }", {
    needs: ["libleaf.so"],
  });
  const { linker, info } = await probe(ws);
  await failure(linker.dlopen("libtraps.so"));
  expect(namesAround(info(RTLD_SELF, RTLD_DI_LINKMAP))).toEqual(["[host]", "probe.so", "libc.so"]);
});

test("with no libc at all, ARGSINFO gives the initial environment", async () => {
  const { linker } = await start(ws, { env: { A: "1" } });
  expect(linker.dlinfo(RTLD_SELF, RTLD_DI_ARGSINFO)).toMatchObject({ argc: 0, argv: [], envp: ["A=1"] });
});

test.each([false, true])("a program (fixed: %s) has TLS module 1 and an AT_ENTRY", async (fixed) => {
  const program = await ws.program(
    "threaded.wasm",
    `#include <dlfcn.h>
     #include <stdio.h>
     _Thread_local int mine = 5;
     void _start(void);
     int main(void) {
       size_t id; char *block; Dl_argsinfo_t info;
       dlinfo(RTLD_SELF, RTLD_DI_TLS_MODID, &id);
       dlinfo(RTLD_SELF, RTLD_DI_TLS_DATA, &block);
       dlinfo(RTLD_SELF, RTLD_DI_ARGSINFO, &info);
       auxv_t *entry = info.dla_auxv;
       while (entry->a_type != AT_ENTRY) entry++;
       printf("%zu %d %d %d", id, mine, block == (char *)&mine, entry->a_un.a_fcn == _start);
     }`,
    { fixed, tls: true },
  );
  const { stdout } = await run(ws, program, { preload: ["libtls.so"] });
  expect(stdout()).toBe("1 5 1 1");
});
