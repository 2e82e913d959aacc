import { fileURLToPath } from "node:url";
import { parseTar } from "nanotar";
import { beforeAll, describe, expect, test } from "vitest";
import { createLinker, RTLD_DI_LINKMAP } from "wasm-rtld";
import { call, cli, failure, hash, INT, listOf } from "../support/process.js";
import { sandbox } from "../support/sandbox.js";
import { workspace } from "../support/toolchain.js";
import { PLUGIN, tarOf, withHeader, zlib } from "./support.js";

const ws = workspace();
const command = (...args) => cli(args, { cwd: ws.dir });
const succeed = (...args) => expect(command(...args)).toMatchObject({ status: 0, stderr: "" });
const answerOf = async (linker, source) => call(linker, await linker.dlopen(source), "answer");
const open = async (source, options) => answerOf(await createLinker(options), source);
let plugin, library;

beforeAll(async () => {
  for (const version of [1, 2]) {
    await ws.library(`z${version}/libz.so.1`, zlib(version));
    succeed("edit", `z${version}/libz.so.1`, "--soname", "libz.so.1");
  }
  await ws.library("plugin.so", PLUGIN, { needs: ["z1/libz.so.1"], libc: true, runpath: "/nowhere" });
  for (const version of [1, 2]) succeed("pack", "plugin.so", "-o", `${version}.tar`, "-L", `z${version}`);
  [plugin, library] = ["plugin.so", "z1/libz.so.1"].map(ws.bytes);
  await ws.library(
    "opener.so",
    `void *dlopen(const char *, int), *dlsym(void *, const char *);
     int answer(void) { return ((int (*)(void))dlsym(dlopen("/in/plugin.tar", 2), "answer"))(); }`,
  );
});

describe("wasm-rtld pack", () => {
  test("writes the object and its libraries, and not the shipped ones", () => {
    const files = parseTar(ws.bytes("1.tar"));
    expect(files.map(({ name }) => name)).toEqual(["wasm-rtld-pack.json", "plugin.so", "libz.so.1"]);
    expect(JSON.parse(files[0].text)).toEqual({
      version: 1,
      object: "plugin.so",
      needs: { "plugin.so": { "libz.so.1": "libz.so.1" } },
    });
  });

  test("fails if a library is not found", () => {
    expect(command("pack", "plugin.so", "-o", "none.tar")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("needs libz.so.1: not found"),
    });
  });

  test("keeps apart two libraries of one name, and takes a deferred one too", async () => {
    await ws.library("a/libsame.so", "int first(void) { return 40; }");
    await ws.library("b/libsame.so", "int second(void) { return 3; }");
    const middle = "int second(void); int middle(void) { return second(); }";
    await ws.library("b/libmiddle.so", middle, { needs: ["b/libsame.so"], runpath: "$ORIGIN" });
    const top = "int first(void), middle(void); int answer(void) { return first() + middle(); }";
    await ws.library("top.so", top, {
      needs: ["a/libsame.so", "b/libmiddle.so"],
      runpath: "$ORIGIN/a:$ORIGIN/b",
    });
    succeed("edit", "top.so", "--deferred", "libmiddle.so");
    succeed("pack", "top.so", "-o", "top.tar");
    const linker = await createLinker();
    const handle = await linker.dlopen(ws.bytes("top.tar"));
    expect(listOf(linker)).not.toContain("libmiddle.so");
    expect(call(linker, handle, "answer")).toBe(43);
  });

  test("ldd and info take a pack", () => {
    expect(command("ldd", "1.tar")).toMatchObject({
      status: 0,
      stdout: expect.stringContaining(`libz.so.1 => ${ws.path("1.tar")}!pack/libz.so.1`),
    });
    expect(command("info", "1.tar").stdout).toMatch(/pack of 2 objects.*plugin.so: shared object.*answer/s);
  });
});

describe("a pack's libraries are its own", () => {
  test("two packs each get theirs, whatever is loaded or on the library path", async () => {
    const linker = await createLinker({ libraryPath: [ws.path("z2")] });
    await linker.dlopen("libz.so.1");
    expect(await answerOf(linker, ws.path("1.tar"))).toBe(41);
    expect(await answerOf(linker, ws.path("2.tar"))).toBe(42);
  });

  test("another plugin does not get them, and they go when the pack is closed", async () => {
    const linker = await createLinker();
    const handle = linker.dlopenSync(ws.path("1.tar"));
    expect(linker.dlinfo(handle, RTLD_DI_LINKMAP).name).toBe(ws.path("1.tar"));
    expect((await failure(linker.dlopen(ws.path("plugin.so")))).code).toBe("NOT_FOUND");
    linker.dlclose(handle);
    expect(listOf(linker)).toEqual(["[host]"]);
  });
});

test("a pack opens in a confined sandbox", async () => {
  const box = await sandbox({ allow: [] });
  const { answer } = await box.bind(await box.dlopen(ws.path("2.tar")), { answer: INT });
  expect(await answer()).toBe(42);
});

test("a guest opens a pack from its own files", async () => {
  expect(await open(ws.path("opener.so"), { fs: { "/in/plugin.tar": ws.bytes("2.tar") } })).toBe(42);
});

test("`integrity` and `limits.fileSize` apply to the whole pack", async () => {
  const integrity = { "1.tar": hash("sha256", ws.bytes("1.tar")) };
  expect(await open(ws.path("1.tar"), { integrity })).toBe(41);
  expect((await failure(open(ws.path("2.tar"), { integrity }))).code).toBe("DENIED");
  expect((await failure(open(ws.path("1.tar"), { limits: { fileSize: 4096 } }))).code).toBe("LIMIT");
});

// The file was made from `PLUGIN` and `zlib(2)`. It must open under every later release.
test("a pack of version 1 opens", async () => {
  expect(await open(fileURLToPath(new URL("version-1.tar", import.meta.url)))).toBe(42);
});

describe("a tar file made by hand", () => {
  const long = "folder/".repeat(20);
  const pax = `${long.length + 19} path=${long}plugin.so\n`;

  test.each([
    [
      "a folder on top",
      () =>
        tarOf({
          "./": null,
          "./top/lib/libz.so.1": library,
          "./top/plugin.so": plugin,
          "./top/README": "Read me",
        }),
    ],
    [
      "macOS's entries",
      () =>
        tarOf({ "._plugin.so": plugin, "__MACOSX/a.so": plugin, "plugin.so": plugin, "libz.so.1": library }),
    ],
    ["a library that has only the soname", () => tarOf({ "plugin.so": plugin, "libz.so.1.3": library })],
    [
      "a library under several names",
      () => tarOf({ "plugin.so": plugin, "libz.so": library, "libz.so.1": library }),
    ],
    [
      "a libc.so, which is not used",
      () => tarOf({ "plugin.so": plugin, "libz.so.1": library, "libc.so": library }),
    ],
    [
      "a GNU long name",
      () =>
        withHeader(tarOf({ "@LongLink": `${long}libz.so.1`, cut: library, "plugin.so": plugin }), 156, "L"),
    ],
    [
      "a pax header",
      () => withHeader(tarOf({ PaxHeader: pax, "._cut": plugin, "libz.so.1": library }), 156, "x"),
    ],
  ])("opens with %s", async (_, make) => {
    expect(await open(make())).toBe(41);
  });

  const manifest = (fields) => tarOf({ "wasm-rtld-pack.json": JSON.stringify(fields), "plugin.so": plugin });
  const one = () => tarOf({ "plugin.so": plugin });

  test.each([
    [
      /any of a.so, b.so could be the object/,
      () => tarOf({ "a.so": plugin, "b.so": plugin, "libz.so.1": library }),
    ],
    [
      /could be a.libz.so.1 or b.libz.so.1/,
      () => tarOf({ "plugin.so": plugin, "a/libz.so.1": library, "b/libz.so.1": library }),
    ],
    [/no WebAssembly object/, () => tarOf({ README: "Read me" })],
    [/leads out of the pack/, () => tarOf({ "a/../../plugin.so": plugin })],
    [/leads out of the pack/, () => tarOf({ "/plugin.so": plugin })],
    [/is a link/, () => withHeader(one(), 156, "1")],
    [/is a link/, () => withHeader(one(), 156, "2")],
    [/neither a file nor a directory/, () => withHeader(one(), 156, "6")],
    [/claims 8589934591 bytes/, () => withHeader(one(), 124, "77777777777")],
    [/too large/, () => withHeader(one(), 124, "\x80\0\0\x01")],
    [/bad tar header at byte 0/, () => one().fill("x", 0, 1)],
    [/two files called plugin.so/, () => tarOf({ "plugin.so": plugin, "./plugin.so": plugin })],
    [/names "..\/x.so", which is no object/, () => manifest({ version: 1, object: "../x.so" })],
    [/must be like/, () => manifest({ version: 1, object: "plugin.so", needs: { "plugin.so": 1 } })],
  ])("is refused: %s", async (message, make) => {
    expect(await failure(open(make()))).toMatchObject({
      code: "BAD_OBJECT",
      message: expect.stringMatching(message),
    });
  });

  test("is refused if its version is newer", async () => {
    expect(await failure(open(manifest({ version: 2 })))).toMatchObject({
      code: "UNSUPPORTED",
      message: expect.stringContaining("upgrade wasm-rtld"),
    });
  });
});
