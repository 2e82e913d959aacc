// The host and the guests may hold the same handle. Neither can close the other's opens by mistake.
import { beforeAll, expect, test } from "vitest";
import { RTLD_NOW } from "wasm-rtld";
import { announce, call, failure, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const GUEST = {
  open_plugin: { parameters: ["i32"], result: "i32" },
  close_plugin: { parameters: ["i32"], result: "i32" },
  last_error: { parameters: [], result: "string" },
};

beforeAll(async () => {
  await ws.library("plugin.so", `${announce("plugin")} int answer(void) { return 42; }`);
  await ws.library(
    "guest.so",
    `void *dlopen(const char *, int); int dlclose(void *); char *dlerror(void);
     void *open_plugin(int mode) { return dlopen("plugin.so", mode); }
     int close_plugin(void *handle) { return dlclose(handle); }
     char *last_error(void) { return dlerror(); }`,
  );
});

async function withGuest(options) {
  const process = await start(ws, options);
  return { ...process, guest: process.linker.bind(await process.linker.dlopen("guest.so"), GUEST) };
}

test("a guest's second close of the host's plugin fails", async () => {
  const { linker, guest, notes } = await withGuest();
  const plugin = await linker.dlopen("plugin.so");
  const handle = guest.open_plugin(RTLD_NOW);
  expect(handle).toBe(plugin.value);
  expect(guest.close_plugin(handle)).toBe(0);
  expect(guest.close_plugin(handle)).toBe(-1);
  expect(guest.last_error()).toContain("only the host still holds it");
  expect(call(linker, plugin, "answer")).toBe(42);
  linker.dlclose(plugin);
  expect(notes).toEqual(["+plugin", "-plugin"]);
});

test("a confined guest cannot close a handle that it has not opened", async () => {
  const { linker, guest, notes } = await withGuest({ allow: [] });
  expect(guest.close_plugin((await linker.dlopen("plugin.so")).value)).toBe(-1);
  expect(notes).toEqual(["+plugin"]);
});

test("the host's second close of a guest's plugin fails, and disposal does nothing", async () => {
  const { linker, guest, notes } = await withGuest();
  const handle = guest.open_plugin(RTLD_NOW);
  const plugin = await linker.dlopen("plugin.so");
  linker.dlclose(plugin);
  expect((await failure(() => linker.dlclose(plugin))).code).toBe("BAD_HANDLE");
  plugin[Symbol.dispose]();
  expect(notes).toEqual(["+plugin"]);
  expect(guest.close_plugin(handle)).toBe(0);
  expect(notes).toEqual(["+plugin", "-plugin"]);
});

test("the host may close a handle that a guest has passed to it", async () => {
  const { linker, guest, notes } = await withGuest();
  linker.dlclose(guest.open_plugin(RTLD_NOW));
  expect(notes).toEqual(["+plugin", "-plugin"]);
});

test("a trusted guest may close a handle that the host has passed to it", async () => {
  const { linker, guest, notes } = await withGuest();
  expect(guest.close_plugin((await linker.dlopen("plugin.so")).value)).toBe(0);
  expect(notes).toEqual(["+plugin", "-plugin"]);
});
