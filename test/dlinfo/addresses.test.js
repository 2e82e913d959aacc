import { beforeAll, describe, expect, test } from "vitest";
import * as rtld from "wasm-rtld";
import { call } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { PROGRAMS, probe, wordAt } from "./probe.js";

const { RTLD_DEFAULT, RTLD_DI_LINKMAP } = rtld;
const STT_OBJECT = 1;
const STT_FUNC = 2;
const VISITOR = { parameters: ["pointer", "u32", "i32"], result: "i32" };

const ws = workspace();

beforeAll(async () => {
  await ws.library(
    "libplaces.so",
    `int first[4] = {1}, second[4] = {2};
     static int private(void) { return 1; }
     int taken(void) { return 2; }
     int untaken(void) { return 3; }
     void *private_pointer(void) { return private; }
     void *taken_pointer(void) { return taken; }`,
  );
  await ws.library("libtls.so", "_Thread_local _Alignas(64) int own = 41; _Thread_local char more[100];", {
    tls: true,
  });
});

describe.each(PROGRAMS)("where the program is %s", (program) => {
  /** Adds `locate`, which gives what dladdr1 says in C, once it has been held equal to TypeScript's dladdr. */
  async function open() {
    const process = await probe(ws, { program });
    const { linker, c } = process;
    function locate(address) {
      const found = JSON.parse(c.whereabouts(address));
      expect([found]).toMatchObject([linker.dladdr(address)]);
      return found;
    }
    return { ...process, locate, places: await linker.dlopen("libplaces.so") };
  }
  const fname = ws.path("libplaces.so");

  test("dladdr gives the nearest data symbol at or below an address", async () => {
    const { linker, locate, places, self, path } = await open();
    const fbase = linker.dlinfo(places, RTLD_DI_LINKMAP).addr;
    for (const sname of ["first", "second"]) {
      const saddr = linker.dlsym(places, sname);
      const expected = { fname, fbase, sname, saddr, map: fname, value: saddr - fbase, type: STT_OBJECT };
      expect([locate(saddr), locate(saddr + 15)]).toEqual([expected, expected]);
    }
    expect(locate(linker.dlsym(self, "probe_zeroes") + 4999)).toMatchObject({
      fname: path,
      sname: "probe_zeroes",
    });
  });

  test("dladdr names a function pointer, and only the object of a static function", async () => {
    const { linker, locate, places, self, path } = await open();
    const saddr = call(linker, places, "taken_pointer");
    expect(locate(saddr)).toMatchObject({ fname, sname: "taken", saddr, type: STT_FUNC });
    expect(locate(linker.dlsym(places, "untaken"))).toMatchObject({ fname, sname: "untaken" });
    expect(locate(call(linker, places, "private_pointer"))).toMatchObject({
      fname,
      sname: null,
      saddr: null,
    });
    expect(locate(linker.dlsym(self, "objects"))).toMatchObject({ fname: path, sname: "objects" });
    expect(locate(linker.dlsym(RTLD_DEFAULT, "dlinfo"))).toMatchObject({
      fname: "libdl.so",
      sname: "dlinfo",
    });
    expect(locate(linker.dlsym(RTLD_DEFAULT, "note"))).toMatchObject({ fname: "[host]", sname: "note" });
  });

  test("dladdr finds nothing in the heap, at a callback or in an object that was closed", async () => {
    const { linker, locate, places } = await open();
    const nowhere = [0, linker.malloc(8), linker.callback(VISITOR, () => 0).address];
    const closed = [linker.dlsym(places, "first"), linker.dlsym(places, "untaken")];
    linker.dlclose(places);
    for (const address of [...nowhere, ...closed]) expect(locate(address)).toBe(null);
    expect(linker.dlerror()).toContain("is not in any loaded object");
  });

  test("dl_iterate_phdr visits every list, and agrees with dlinfo", async () => {
    const { linker, c, self, path, places } = await open();
    const tls = await linker.dlmopen(rtld.LM_ID_NEWLM, "libtls.so");
    const objects = JSON.parse(c.objects());
    expect(objects.slice(-2).map(({ name }) => name)).toEqual([fname, ws.path("libtls.so")]);
    expect(objects[0].name).toBe(program === "absent" ? "[host]" : path);
    for (const handle of [self, places, tls]) {
      const { name, ld } = linker.dlinfo(handle, RTLD_DI_LINKMAP);
      const object = objects.find((each) => each.name === name);
      const headers = (wanted) => object.headers.filter(({ type }) => type === wanted);
      const maps = linker.dlinfo(handle, rtld.RTLD_DI_MMAPS);
      expect(headers(rtld.PT_LOAD)).toMatchObject(
        maps.map(({ addr, msize, fsize }) => ({ addr, msize, fsize })),
      );
      expect(headers(rtld.PT_DYNAMIC)).toMatchObject([{ addr: ld }]);
      expect(headers(rtld.PT_TLS)).toMatchObject(handle === tls ? [{ msize: 116, align: 64 }] : []);
      expect(object.modid).toBe(linker.dlinfo(handle, rtld.RTLD_DI_TLS_MODID));
      expect(object.tls).toBe(linker.dlinfo(handle, rtld.RTLD_DI_TLS_DATA) ?? 0);
    }
  });
});

test("asking again takes no more memory, and what was taken goes with the object", async () => {
  const { linker, c } = await probe(ws);
  c.objects();
  const before = linker.usage();
  const places = await linker.dlopen("libplaces.so");
  const ask = () => [c.whereabouts(linker.dlsym(places, "first")), c.objects(), linker.usage()];
  expect(ask()).toEqual(ask());
  linker.dlclose(places);
  expect(linker.usage()).toEqual(before);
});

describe("dl_iterate_phdr", () => {
  test("gives each segment's place in the file", async () => {
    const { linker, c } = await probe(ws);
    await linker.dlopen("libplaces.so");
    const [{ addr, offset, fsize }] = JSON.parse(c.objects()).at(-1).headers;
    expect(fsize).toBe(32);
    expect(new Uint8Array(linker.memory.buffer, addr, fsize)).toEqual(
      ws.bytes("libplaces.so").slice(offset, offset + fsize),
    );
  });

  test("counts loads and unloads", async () => {
    const { linker, c } = await probe(ws);
    const [{ adds, subs }] = JSON.parse(c.objects());
    await linker.dlopen("libtls.so");
    linker.dlclose(await linker.dlopen("libplaces.so"));
    expect(JSON.parse(c.objects())[0]).toMatchObject({ adds: adds + 2, subs: subs + 1 });
  });

  test("stops at the first result that is not zero", async () => {
    const { linker, c, path } = await probe(ws);
    const seen = [];
    const visitor = linker.callback(VISITOR, (info, _, data) =>
      seen.push(linker.readString(wordAt(linker, info + 4))) === 2 ? data : 0,
    );
    expect(c.c_iterate(visitor, -7)).toBe(-7);
    expect(seen).toEqual(["[host]", path]);
  });

  test("lets the callback load and iterate, but fails if it unloads", async () => {
    const { linker, c } = await probe(ws);
    const visitor = (work) => linker.callback(VISITOR, () => (work() && 0) ?? 0);
    expect(
      c.c_iterate(
        visitor(() => linker.dlopenSync("libtls.so") && c.objects()),
        0,
      ),
    ).toBe(0);
    const places = await linker.dlopen("libplaces.so");
    expect(
      c.c_iterate(
        visitor(() => linker.dlclose(places)),
        0,
      ),
    ).toBe(-1);
    expect(c.c_dlerror()).toContain("the callback unloaded an object");
  });
});
