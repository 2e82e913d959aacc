// An import binds to the global objects first, and then to the importer's group from its root.
import { beforeAll, expect, test } from "vitest";
import { RTLD_DEFAULT, RTLD_GLOBAL, RTLD_LAZY, RTLD_NOLOAD, RTLD_NOW } from "wasm-rtld";
import { call, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const defining = (level) =>
  `int level = ${level}; __attribute__((weak)) int which(void) { return ${level}; }`;
const READER = `
  void *dlsym(void *, const char *);
  int data(void) { return level; }
  int function(void) { return which(); }
  int by_default(void) { return *(int *)dlsym((void *)-2, "level"); }
  int next(void) { int *found = dlsym((void *)-1, "level"); return found ? *found : 0; }`;

beforeAll(async () => {
  await ws.library("libdep.so", defining(1));
  await ws.library("plugin.so", defining(2) + READER, { needs: ["libdep.so"] });
  await ws.library("libother.so", defining(3));
});

test.each([
  ["RTLD_NOW", RTLD_NOW],
  ["RTLD_LAZY", RTLD_LAZY],
  ["RTLD_GLOBAL", RTLD_NOW | RTLD_GLOBAL],
])("a plugin opened with %s outranks a dependency that was opened earlier as local", async (_, mode) => {
  const { linker } = await start(ws);
  await linker.dlopen("libdep.so");
  const plugin = await linker.dlopen("plugin.so", mode);
  expect(call(linker, plugin, "data")).toBe(2);
  expect(call(linker, plugin, "function")).toBe(2);
  expect(call(linker, plugin, "by_default")).toBe(2);
  expect(call(linker, plugin, "next")).toBe(1);
});

test("a global object outranks a dependency that was loaded before it", async () => {
  const { linker } = await start(ws);
  await linker.dlopen("libdep.so");
  await linker.dlopen("libother.so", RTLD_NOW | RTLD_GLOBAL);
  expect(call(linker, await linker.dlopen("plugin.so"), "data")).toBe(3);
});

test("global objects rank in the order in which they became global", async () => {
  const { linker } = await start(ws);
  await linker.dlopen("libdep.so");
  await linker.dlopen("libother.so", RTLD_NOW | RTLD_GLOBAL);
  await linker.dlopen("libdep.so", RTLD_NOLOAD | RTLD_GLOBAL);
  expect(call(linker, RTLD_DEFAULT, "which")).toBe(3);
});

test("RTLD_NEXT from a local plugin finds its dependency, even if that is global", async () => {
  const { linker } = await start(ws, { preload: ["libdep.so"] });
  expect(call(linker, await linker.dlopen("plugin.so"), "next")).toBe(1);
});

test("a reloaded plugin still outranks its dependency", async () => {
  const { linker } = await start(ws);
  const plugin = await linker.dlopen("plugin.so");
  await linker.reload(plugin);
  expect(call(linker, plugin, "data")).toBe(2);
});
