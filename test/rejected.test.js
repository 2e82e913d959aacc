// Objects that our parser accepts and the engine rejects, by each way of naming and asking.
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { createLinker } from "wasm-rtld";
import { call, failure, INT, start } from "./support/process.js";
import { sandbox } from "./support/sandbox.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();
const I32_CONST = 0x41;
const I64_CONST = 0x42;

beforeAll(async () => {
  await ws.library("good.so", "int get(void) { return 0x12345; }");
  await ws.library(
    "opener.so",
    "#include <dlfcn.h>\nconst char *attempt(const char *name) { return dlopen(name, RTLD_NOW) ? 0 : dlerror(); }",
  );
  const bytes = Buffer.from(ws.bytes("good.so"));
  bytes[bytes.indexOf(Buffer.of(I32_CONST, 0xc5, 0xc6, 0x04))] = I64_CONST;
  ws.write("bad.so", bytes);
});

describe.each([
  ["a bare name", () => "bad.so"],
  ["an absolute path", () => ws.path("bad.so")],
  ["a URL", () => pathToFileURL(ws.path("bad.so"))],
  ["a path in `files`", () => "/virtual/bad.so"],
])("an invalid object named by %s", (_, name) => {
  const options = () => ({ libraryPath: [ws.dir], files: { "/virtual/bad.so": ws.bytes("bad.so") } });

  test.each(["dlopen", "dlopenSync"])("is refused by %s, and the linker lives", async (method) => {
    const { linker } = await start(ws, options());
    expect((await failure(() => linker[method](name()))).code).toBe("BAD_OBJECT");
    expect(call(linker, await linker.dlopen("good.so"), "get")).toBe(0x12345);
  });

  test("is refused at start-up", async () => {
    expect((await failure(createLinker({ ...options(), preload: [name()] }))).code).toBe("BAD_OBJECT");
  });

  test("is refused to a sandbox and its guest, and the sandbox lives", async () => {
    const box = await sandbox(options());
    expect((await failure(box.dlopen(name()))).code).toBe("BAD_OBJECT");
    const signature = { parameters: ["string"], result: "string" };
    const attempt = await box.dlsym(await box.dlopen("opener.so"), "attempt", signature);
    expect(await attempt(String(name()))).toContain("bad.so");
    expect(await (await box.dlsym(await box.dlopen("good.so"), "get", INT))()).toBe(0x12345);
  });
});
