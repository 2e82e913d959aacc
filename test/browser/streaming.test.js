// The shipped libraries are compiled as they arrive, from copies on which the linker's edits have been made.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { createLinker } from "wasm-rtld";
import { describeInBrowser } from "../support/browser.js";
import { hash } from "../support/process.js";
import { DIST, reply } from "../support/server.js";
import { workspace } from "../support/toolchain.js";
import { site } from "./site.js";

const ws = workspace();
const LIBC = "/pkg/lib/libc.so.wasm";
const WASM = { "content-type": "application/wasm" };
const [original, prepared] = ["libc.so", "libc.so.wasm"].map((name) => readFileSync(join(DIST, "lib", name)));

beforeAll(() =>
  ws.library(
    "libuser.so",
    `#include <stdlib.h>
    int value(void) { return atoi("42"); }
    int crash(void) { return atoi((char *)0xfffffff0) + 1; }`,
    { libc: true, flags: ["-fno-builtin"] },
  ),
);

/** Loads the plugin, and tells how the engine was given the module that became libc's instance. */
async function load(options) {
  const ways = new Map();
  const { compileStreaming, Instance } = WebAssembly;
  WebAssembly.compileStreaming = async (response) => {
    const module = await compileStreaming(response);
    ways.set(module, new URL(response.url).pathname);
    return module;
  };
  const streamed = [];
  WebAssembly.Instance = new Proxy(Instance, {
    construct(_, [module, imports]) {
      if (ways.has(module)) streamed.push(ways.get(module));
      return new Instance(module, imports);
    },
  });
  const linker = await rtld.createLinker(options);
  const opened = await failure(linker.dlopen("/libuser.so"));
  if (!opened.succeeded) return { code: opened.code, streamed };
  const trap = await (async () => call(linker, opened.succeeded, "crash"))().catch((error) => error);
  const [frame] = await linker.backtrace(trap);
  const where = `${frame.function} in ${new URL(frame.object).pathname}`;
  return { value: call(linker, opened.succeeded, "value"), where, streamed };
}

const LOADED = { value: 42, where: "atoi in /pkg/lib/libc.so" };
const pinned = () => ({ integrity: { "libc.so": hash("sha256", original), "libuser.so": "unchecked" } });
const serving = (headers, bytes) => site(ws, { routes: { [LIBC]: reply(200, headers, bytes) } });

/** The prepared libc with a bit changed, some way after the first place that has `bytes`. */
function changed(bytes, offset) {
  const at = prepared.indexOf(bytes) + offset;
  return Buffer.from(prepared.with(at, prepared[at] ^ 1));
}

describeInBrowser("a shipped library", () => {
  test("runs as the browser compiled it, under the hash of the original", async () => {
    const { evaluate } = await site(ws);
    expect(await evaluate(load, pinned())).toEqual({ ...LOADED, streamed: [LIBC] });
  });

  test("is compiled from its bytes if the server gives it another type", async () => {
    const { evaluate } = await serving({}, prepared);
    expect(await evaluate(load, {})).toEqual({ ...LOADED, streamed: [] });
  });

  test("is not instantiated if its code has been changed", async () => {
    const { evaluate } = await serving(WASM, changed(original.subarray(100_000, 100_064), 0));
    expect(await evaluate(load, pinned())).toEqual({ code: "DENIED", streamed: [] });
  });

  test("is compiled again if an edit has been changed, which no hash of the original covers", async () => {
    // The names of the second and third imports, which now are the same.
    const bytes = Buffer.from(prepared);
    bytes[bytes.indexOf("\0\x012") + 2] = "1".charCodeAt(0);
    const { evaluate } = await serving(WASM, bytes);
    expect(await evaluate(load, pinned())).toEqual({ ...LOADED, streamed: [] });
  });
});

test("a prepared file loads from its bytes too, and a damaged list of edits is refused", async () => {
  const linker = await createLinker();
  const atoi = linker.dlsym(await linker.dlopen(prepared), "atoi", { parameters: ["string"], result: "i32" });
  expect(atoi("7")).toBe(7);
  const list = prepared.lastIndexOf("[[");
  for (const at of [list, list + 2, prepared.length - 10, prepared.length - 8, prepared.length - 4]) {
    const damaged = prepared.with(at, prepared[at] ^ 1);
    await expect(linker.dlopen(damaged)).rejects.toMatchObject({ name: "DlError" });
  }
});
