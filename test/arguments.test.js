// Values that must survive the way into wasm.
import { expect, onTestFinished, test } from "vitest";
import { hostFunction } from "wasm-rtld";
import { INT, start } from "./support/process.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();

test.each([false, true])("a view of memory outlasts a copy that grows it (async: %s)", async (async) => {
  await ws.library("first.so", "int first(const char *text, char *out) { return *out = *text; }");
  const { linker } = await start(ws);
  const signature = { parameters: ["string", "buffer"], result: "i32", async };
  const first = linker.dlsym(await linker.dlopen("first.so"), "first", signature);
  const address = linker.malloc(1);
  expect(await first("x".repeat(8 << 20), new Uint8Array(linker.memory.buffer, address, 1))).toBe(120);
  expect(new Uint8Array(linker.memory.buffer)[address]).toBe(120);
});

test("a host function gives a callback to a guest on a worker", async () => {
  await ws.library("asker.so", "int (*give(void))(void); int ask(void) { return give()(); }", {
    flags: ["-pthread"],
  });
  const give = hostFunction({ parameters: [], result: "pointer" }, () => callback);
  const { linker } = await start(ws, { threads: true, imports: { env: { give } } });
  const callback = linker.callback(INT, () => 7);
  const handle = await linker.dlopen("asker.so");
  const thread = await linker.spawnThread();
  onTestFinished(() => thread.terminate());
  expect(await (await thread.dlsym(handle, "ask", INT))()).toBe(7);
});
