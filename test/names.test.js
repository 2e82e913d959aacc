// Ordinary C names and modes that also mean something to the linker or to JavaScript.
import { expect, test } from "vitest";
import { RTLD_LAZY, RTLD_NOW } from "wasm-rtld";
import { call, failure, INT, start } from "./support/process.js";
import { sandbox } from "./support/sandbox.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();

test.each(["memoryBase", "tableBase"])("a variable may be called %s", async (name) => {
  await ws.library(`${name}.so`, `int pad = 5, ${name} = 19; int get(void) { return ${name}; }`);
  const { linker } = await start(ws);
  expect(call(linker, await linker.dlopen(`${name}.so`), "get")).toBe(19);
});

test("a sandbox's bind refuses `then`, which dlsym gives", async () => {
  await ws.library("then.so", "int then(void) { return 3; }");
  const box = await sandbox({ libraryPath: [ws.dir] });
  const handle = await box.dlopen("then.so");
  // biome-ignore lint/suspicious/noThenProperty: that name is what is tested
  const error = await failure(box.bind(handle, { then: INT }));
  expect(error).toMatchObject({ code: "BAD_ARGUMENT", message: expect.stringContaining("dlsym") });
  expect(await (await box.dlsym(handle, "then", INT))()).toBe(3);
});

test("RTLD_NOW wins over RTLD_LAZY", async () => {
  await ws.library("unbound.so", "int absent(void); int get(void) { return absent(); }");
  const { linker } = await start(ws);
  const now = await failure(linker.dlopen("unbound.so", RTLD_NOW));
  expect((await failure(linker.dlopen("unbound.so", RTLD_NOW | RTLD_LAZY))).message).toBe(now.message);
  await linker.dlopen("unbound.so", RTLD_LAZY);
  expect((await failure(linker.dlopen("unbound.so", RTLD_NOW | RTLD_LAZY))).code).toBe(now.code);
});
