// A misspelt option or integrity key must not turn a protection off.
import { beforeAll, describe, expect, test } from "vitest";
import { createLinker, createSandbox, RTLD_NOW } from "wasm-rtld";
import { emscripten } from "wasm-rtld/emscripten";
import { failure, hash, INT } from "./support/process.js";
import { openOn, ROUTES } from "./support/routes.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();

beforeAll(async () => {
  await ws.library("libbase.so", "int base(void) { return 40; }");
  await ws.library(
    "libtop.so",
    'int base(void), atoi(const char *); char *two = "2"; int top(void) { return base() + atoi(two); }',
    {
      needs: ["libbase.so"],
      runpath: "$ORIGIN",
      libc: true,
    },
  );
});

describe.each([createLinker, createSandbox])("%o", (create) => {
  test.each([
    [{ limit: {} }, "limit", "limits"],
    [{ limits: { memroy: 1 } }, "memroy", "memory"],
    [{ integrety: {} }, "integrety", "integrity"],
    [{ stdOut: undefined }, "stdOut", "stdout"],
    [{ library_path: [] }, "library_path", "libraryPath"],
  ])("refuses %j with the nearest name", async (options, given, nearest) => {
    expect(await failure(create(options))).toMatchObject({
      code: "BAD_ARGUMENT",
      message: expect.stringMatching(`"${given}" is unknown.*"${nearest}"`),
    });
  });

  test.each([{ threads: "false" }, { limits: 5 }, { limits: Promise.resolve({}) }, { fs: new Map() }])(
    "refuses %o, which would be misread",
    async (options) => expect((await failure(create(options))).code).toBe("BAD_ARGUMENT"),
  );
});

test("an option is refused where it has no effect", async () => {
  expect((await failure(createSandbox({ timeOut: 5 }))).message).toContain('"timeout"');
  expect((await failure(createLinker({ timeout: 5 }))).message).toContain('"timeout" is unknown');
  expect((await failure(() => emscripten({ evil: true }))).message).toContain('"eval"');
  const linker = await createLinker();
  const sync = await failure(() => linker.dlopenSync(ws.path("libbase.so"), RTLD_NOW, { integrity: {} }));
  expect(sync.code).toBe("BAD_ARGUMENT");
});

describe.each(ROUTES)("on a %s", (route) => {
  const pin = (name) => ({ [name]: hash("sha256", ws.bytes(name)) });

  test("a load refuses an unknown option", async () => {
    const { linker, handle } = await openOn(route, ws.path("libbase.so"));
    const options = { integrity: "sha256-A" };
    for (const load of [
      () => linker.dlopen(ws.path("libtop.so"), RTLD_NOW, options),
      () => linker.prefetch(handle, options),
      () => linker.reload(handle, options),
    ])
      expect((await failure(load)).message).toContain('"integrity" is unknown');
  });

  test.each([
    [
      "is misspelt",
      () => ({ "libtpo.so": pin("libtop.so")["libtop.so"], ...pin("libbase.so") }),
      "libtop.so",
    ],
    ["is a dependency's, and missing", () => pin("libtop.so"), "libbase.so"],
    ["is missing like all others", () => ({}), "libtop.so"],
  ])("a file is refused if its integrity key %s", async (_, integrity, name) => {
    expect(await failure(openOn(route, ws.path("libtop.so"), { integrity: integrity() }))).toMatchObject({
      code: "DENIED",
      message: expect.stringMatching(new RegExp(`${name}.*no entry in .integrity`, "s")),
    });
  });

  test("the shipped libraries need no entry, and another file can be exempted", async () => {
    const integrity = { ...pin("libtop.so"), "libbase.so": "unchecked" };
    const { linker, handle } = await openOn(route, ws.path("libtop.so"), { integrity });
    expect(await (await linker.dlsym(handle, "top", INT))()).toBe(42);
  });
});

test("an exemption by name does not outweigh a hash by location", async () => {
  const integrity = { "libbase.so": "unchecked", [ws.path("libbase.so")]: hash("sha256", "other") };
  const linker = await createLinker({ integrity });
  expect((await failure(linker.dlopen(ws.path("libbase.so")))).message).toContain(
    "fails its integrity check",
  );
});

test("a file in memory needs an entry, even under the name of a shipped library", async () => {
  const libc = new URL("../dist/lib/libc.so", import.meta.url);
  const linker = await createLinker({ integrity: {}, files: { [libc]: ws.bytes("libbase.so") } });
  expect((await failure(linker.dlopen("libc.so"))).code).toBe("DENIED");
});
