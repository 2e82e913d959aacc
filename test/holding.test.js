// What a lookup at run time keeps loaded, and for how long.
import { beforeAll, expect, test } from "vitest";
import { RTLD_DEFAULT, RTLD_GLOBAL, RTLD_LAZY, RTLD_NOW } from "wasm-rtld";
import { call, INT_OF_INT, listOf, start } from "./support/process.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();

beforeAll(() => ws.library("libsvc.so", "int seven(void) { return 7; }"));

test("a guest's lookup through a special handle keeps the definer until the guest goes", async () => {
  await ws.library(
    "client.so",
    `#include <dlfcn.h>
     static int (*seven)(void);
     int find(void) {
       void *handle = dlopen("libsvc.so", RTLD_NOW | RTLD_GLOBAL);
       seven = dlsym(RTLD_DEFAULT, "seven");
       return dlclose(handle);
     }
     int use(void) { return seven(); }`,
  );
  const { linker } = await start(ws);
  const client = await linker.dlopen("client.so");
  expect(call(linker, client, "find")).toBe(0);
  expect(call(linker, client, "use")).toBe(7);
  linker.dlclose(client);
  expect(listOf(linker)).not.toContain("libsvc.so");
});

test("the host's lookup keeps nothing", async () => {
  const { linker } = await start(ws);
  const service = await linker.dlopen("libsvc.so", RTLD_NOW | RTLD_GLOBAL);
  expect(linker.dlsym(RTLD_DEFAULT, "seven")).toBeGreaterThan(0);
  linker.dlclose(service);
  expect(listOf(linker)).not.toContain("libsvc.so");
});

test("a first call by an object that has closed itself keeps nothing", async () => {
  await ws.library(
    "leaver.so",
    "#include <dlfcn.h>\nint seven(void); int leave(void *self) { dlclose(self); return seven(); }",
  );
  const { linker } = await start(ws);
  const leaver = await linker.dlopen("leaver.so", RTLD_LAZY);
  const service = await linker.dlopen("libsvc.so", RTLD_NOW | RTLD_GLOBAL);
  expect(linker.dlsym(leaver, "leave", INT_OF_INT)(leaver.value)).toBe(7);
  linker.dlclose(service);
  expect(listOf(linker)).not.toContain("libsvc.so");
});
