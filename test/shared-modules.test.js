// Linkers in one realm share compiled code, and nothing else.
import { afterEach, expect, test, vi } from "vitest";
import { generateObject } from "./support/generate.js";
import { call, start } from "./support/process.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();
afterEach(() => vi.restoreAllMocks());

/** Gives a function that says how many modules the engine has been asked to compile since. */
function countCompiles() {
  const Module = WebAssembly.Module;
  let count = 0;
  const construct = (target, args) => {
    count++;
    return new target(...args);
  };
  vi.spyOn(WebAssembly, "Module", "get").mockReturnValue(new Proxy(Module, { construct }));
  const inParallel = vi.spyOn(WebAssembly, "compile");
  return () => count + inParallel.mock.calls.length;
}

test("a second linker compiles neither a plugin nor its libc, and has its own state", async () => {
  const source = '#include <stdlib.h>\nint count; int next(void) { return count += atoi("1") + !malloc(8); }';
  await ws.library("libcount.so", source, { libc: true });
  const [{ linker: first }, { linker: second }] = [await start(ws), await start(ws)];
  const one = await first.dlopen("libcount.so");
  expect(call(first, one, "next")).toBe(1);

  const compiles = countCompiles();
  const other = await second.dlopen("libcount.so");
  expect(compiles()).toBe(0);
  expect(call(second, other, "next")).toBe(1);
  expect(call(first, one, "next")).toBe(2);
});

test("a file of the same name and size, but other bytes, is compiled anew", async () => {
  for (const value of [1, 2, 1]) {
    const { linker } = await start(ws, { files: { "/same.so": generateObject({ functions: { value } }) } });
    expect(call(linker, await linker.dlopen("/same.so"), "value")).toBe(value);
  }
});

test("the realm keeps the modules of the last 128 files", async () => {
  const names = Array.from({ length: 129 }, (_, index) => `/many${index}.so`);
  const files = Object.fromEntries(names.map((name) => [name, generateObject({ functions: { value: 1 } })]));
  const [{ linker: first }, { linker: second }] = [await start(ws, { files }), await start(ws, { files })];
  for (const name of names) await first.dlopen(name);

  const compiles = countCompiles();
  await second.dlopen(names[1]);
  expect(compiles()).toBe(0);
  await second.dlopen(names[0]);
  expect(compiles()).toBe(1);
});
