// Values that were made in another realm, as those of an iframe or of a test runner are.
import { runInNewContext } from "node:vm";
import { beforeAll, describe, expect, test } from "vitest";
import { createLinker } from "wasm-rtld";
import { INT } from "./support/process.js";
import { openOn, ROUTES } from "./support/routes.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();
const other = runInNewContext("({ Uint8Array, ArrayBuffer, Error, WebAssembly })");

beforeAll(() =>
  ws.library(
    "realms.so",
    `typedef struct { char name[4]; int n; } item;
     int fail(void);
     int bump(unsigned char *bytes) { return ++bytes[0]; }
     int first(item it) { return (unsigned char)it.name[0]; }
     int call_host(void) { return fail(); }`,
  ),
);

describe.each(ROUTES)("on a %s", (route) => {
  const fail = () => {
    throw new other.Error("from afar");
  };
  const open = () => openOn(route, ws.path("realms.so"), { imports: { env: { fail } } });

  test("another realm's bytes are buffers and text", async () => {
    const { as } = await open();
    const buffer = new other.ArrayBuffer(4);
    expect(await (await as("bump", ["buffer"], "i32"))(buffer)).toBe(1);
    expect(new Uint8Array(buffer)[0]).toBe(1);
    const first = await as("first", [{ struct: { name: { chars: 4 }, n: "i32" } }], "i32");
    expect(await first({ name: other.Uint8Array.of(200, 1), n: 0 })).toBe(200);
  });

  test("another realm's error keeps its message", async () => {
    const { linker, handle } = await open();
    const call = await linker.dlsym(handle, "call_host", INT);
    await expect((async () => call())()).rejects.toMatchObject({ message: "from afar" });
  });
});

test("a module that another realm has compiled is taken", async () => {
  await ws.library("value.so", "int value(void) { return 7; }");
  const bytes = other.Uint8Array.from(ws.bytes("value.so"));
  const linker = await createLinker({
    files: { "/value.so": { bytes, module: new other.WebAssembly.Module(bytes) } },
  });
  expect(linker.dlsym(await linker.dlopen("/value.so"), "value", INT)()).toBe(7);
});
