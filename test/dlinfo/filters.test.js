import { beforeAll, describe, expect, test } from "vitest";
import * as rtld from "wasm-rtld";
import { announce, call, failure, listOf, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { edit, LANGUAGES, probe, wordAt } from "./probe.js";

const { RTLD_GLOBAL, RTLD_LAZY, RTLD_NOW } = rtld;

const ws = workspace();

beforeAll(async () => {
  await ws.library(
    "stub.so",
    `${announce("filter")} int data = 1; int both(void) { return 1; } int only_filter(void) { return 1; }`,
  );
  await ws.library(
    "libfast.so",
    `${announce("fast")} int data = 2; int both(void) { return 2; } int only_filtee(void) { return 2; }`,
  );
  await ws.library("libspare.so", "int both(void) { return 3; } int only_filter(void) { return 3; }");
  await ws.library("libbroken.so", "extern int nowhere; int both(void) { return nowhere; }");
  await ws.library("caller.so", "int both(void); int use(void) { return both(); }");
  await ws.library("reader.so", "extern int data; int use(void) { return data; }");
  edit(ws, "stub.so", "standard.so", "--filter", "libfast.so");
  edit(ws, "stub.so", "auxiliary.so", "--auxiliary", "libfast.so");
});

/** A linker that has libfast.so under another file's bytes, or not at all. */
function startWith(filtee) {
  const names = ["standard.so", "auxiliary.so", "caller.so", "libspare.so"];
  const files = Object.fromEntries(names.map((name) => [`/lib/${name}`, ws.bytes(name)]));
  if (filtee) files["/lib/libfast.so"] = ws.bytes(filtee);
  return start(ws, { libraryPath: ["/lib"], files });
}

describe.each([
  ["standard.so", rtld.DT_FILTER],
  ["auxiliary.so", rtld.DT_AUXILIARY],
])("%s", (name, tag) => {
  test("loads its filtee at the first lookup, and redirects only the names that it defines", async () => {
    const { linker, notes } = await start(ws);
    const filter = await linker.dlopen(name);
    expect(linker.dlsym(filter, "only_filtee")).toBe(null);
    expect(listOf(linker)).toEqual(["[host]", name]);
    expect([call(linker, filter, "both"), wordAt(linker, linker.dlsym(filter, "data"))]).toEqual([2, 2]);
    expect(linker.dlsym(filter, "only_filtee")).toBe(null);
    linker.dlclose(filter);
    expect([notes, listOf(linker)]).toEqual([["+filter", "+fast", "-filter", "-fast"], ["[host]"]]);
  });

  test.each([
    ["caller.so", RTLD_LAZY, false],
    ["caller.so", RTLD_NOW, true],
    ["reader.so", RTLD_LAZY, true],
  ])("serves an import of %s in mode %i", async (user, mode, atOnce) => {
    const { linker } = await start(ws, { preload: [name] });
    const handle = await linker.dlopen(user, mode);
    expect(listOf(linker).includes("libfast.so")).toBe(atOnce);
    expect(call(linker, handle, "use")).toBe(2);
    expect(linker.dlsym(rtld.RTLD_DEFAULT, "only_filtee")).toBe(null);
  });

  test("is loaded and unloaded as a dependency, with its filtee", async () => {
    const { linker, notes } = await start(ws);
    const user = await linker.dlopen(edit(ws, "reader.so", "linked.so", "--needed", name));
    expect(call(linker, user, "use")).toBe(2);
    linker.dlclose(user);
    expect([notes, listOf(linker)]).toEqual([["+fast", "+filter", "-filter", "-fast"], ["[host]"]]);
  });

  test.each(LANGUAGES)("names its filtee in its link map, from %s", async (language) => {
    const { linker, info, c } = await probe(ws, { language });
    const filter = await linker.dlopen(name);
    expect(info(filter, rtld.RTLD_DI_LINKMAP).refname).toBe("libfast.so");
    expect(JSON.parse(c.dynamic(filter.value))).toEqual([[tag, "libfast.so"]]);
  });
});

describe.each([
  ["is missing", null],
  ["lacks the name", "caller.so"],
  ["cannot be linked", "libbroken.so"],
])("where the filtee %s", (_, filtee) => {
  test.each([RTLD_LAZY, RTLD_NOW])(
    "an auxiliary filter gives its own definition, in mode %i",
    async (mode) => {
      const { linker } = await startWith(filtee);
      await linker.dlopen("auxiliary.so", RTLD_LAZY | RTLD_GLOBAL);
      expect(call(linker, await linker.dlopen("caller.so", mode), "use")).toBe(1);
    },
  );

  test("a standard filter gives nothing, and the search goes on past it", async () => {
    const { linker } = await startWith(filtee);
    const filter = await linker.dlopen("standard.so", RTLD_LAZY | RTLD_GLOBAL);
    expect((await failure(linker.dlopen("caller.so"))).code).toBe("UNRESOLVED");
    expect(linker.dlsym(filter, "both")).toBe(null);
    await linker.dlopen("libspare.so", RTLD_GLOBAL);
    expect(call(linker, await linker.dlopen("caller.so"), "use")).toBe(3);
  });
});

test.each([RTLD_LAZY, RTLD_NOW])(
  "filtees are tried in order, past those that cannot be had, in mode %i",
  async (mode) => {
    const filtees = ["gone.so", "libbroken.so", "$ORIGIN/libfast.so", "libspare.so"].flatMap((name) => [
      "--filter",
      name,
    ]);
    const { linker } = await start(ws, { preload: [edit(ws, "stub.so", "many.so", ...filtees)] });
    expect(call(linker, await linker.dlopen("caller.so", mode), "use")).toBe(2);
    expect(call(linker, rtld.RTLD_DEFAULT, "only_filter")).toBe(3);
    expect(listOf(linker)).toEqual(["[host]", "many.so", "caller.so", "libfast.so", "libspare.so"]);
  },
);

test("a filtee may be a filter, and a circle of them ends", async () => {
  const { linker } = await start(ws);
  const outer = await linker.dlopen(edit(ws, "stub.so", "outer.so", "--filter", "standard.so"));
  expect(call(linker, outer, "both")).toBe(2);
  edit(ws, "stub.so", "ping.so", "--filter", "pong.so");
  edit(ws, "stub.so", "pong.so", "--filter", "ping.so");
  const ping = await linker.dlopen("ping.so");
  expect(linker.dlsym(ping, "both")).toBe(null);
  for (const handle of [outer, ping]) linker.dlclose(handle);
  expect(listOf(linker)).toEqual(["[host]"]);
});

test("a failed load takes back the filtee that it brought in", async () => {
  await ws.library("needy.so", "extern int data, nowhere; int use(void) { return data + nowhere; }");
  const { linker } = await start(ws, { preload: ["standard.so"] });
  await failure(linker.dlopen("needy.so"));
  expect(listOf(linker)).toEqual(["[host]", "standard.so"]);
  expect(call(linker, rtld.RTLD_DEFAULT, "both")).toBe(2);
});
