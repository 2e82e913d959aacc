// What happens to one request, or to one sandbox, must not reach the next.
import { beforeAll, expect, test } from "vitest";
import { HeapError } from "wasm-rtld";
import { failure, INT, INT_OF_INT } from "../support/process.js";
import { sandbox } from "../support/sandbox.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
let plugin;

beforeAll(async () => {
  plugin = await ws.library(
    "libneighbour.so",
    `int count;
     int next(void) { for (volatile int i = 0; i < 10; i++) {} return ++count; }
     int hang(void) { for (volatile int i = 0;; i++) {} }`,
  );
});

async function loaded(options) {
  const box = await sandbox(options);
  const handle = await box.dlopen(plugin);
  return box.bind(handle, { next: INT, hang: INT });
}

// The file is large, so that its load has to wait for the compiler.
test("a load is not timed while a neighbour hangs in the middle of it", async () => {
  const late = await ws.library(
    "liblate.so",
    `int count;
     __attribute__((constructor)) void begin(void) { for (volatile int i = 0; i < 9; i++) count = 1; }
     char large[] = "${"x".repeat(600_000)}";
     int next(void) { return count; }`,
  );
  const { hang } = await loaded({ worker: false, callTimeout: 1600 });
  const box = await sandbox({ worker: false, timeout: 1500 });
  const [load, stop] = await Promise.allSettled([box.dlopen(late), hang()]);
  expect(stop.reason.code).toBe("TIMEOUT");
  expect(load.reason).toBeUndefined();
  expect(await (await box.dlsym(load.value, "next", INT))()).toBe(1);
});

test("a signal that is aborted just as its call ends does not stop the next call", async () => {
  const { next } = await loaded({ worker: false });
  for (let ticks = 0; ticks < 60; ticks++) {
    const controller = new AbortController();
    const calls = Promise.allSettled([next.with({ signal: controller.signal })(), next()]);
    for (let tick = 0; tick < ticks; tick++) await null;
    controller.abort();
    expect((await calls)[1].reason).toBeUndefined();
    expect(await next()).toBeGreaterThan(0);
  }
});

test("a fork whose limits.memory cannot hold an ordinary module's memory is refused with LIMIT", async () => {
  await ws.wat(
    "ordinary.wasm",
    `(module (memory (export "memory") 1)
      (func (export "grow") (param i32) (result i32) (memory.grow (local.get 0))))`,
  );
  const box = await sandbox({ worker: false });
  const grow = await box.dlsym(await box.dlopen(ws.path("ordinary.wasm")), "grow", INT_OF_INT);
  await grow(500);
  await box.checkpoint();
  expect(await failure(box.fork({ limits: { memory: 8 << 20 } }))).toMatchObject({
    code: "LIMIT",
    message: expect.stringContaining("the checkpoint needs limits.memory"),
  });
});

test("the libc that one sandbox has compiled does not decide whether the next checks its heap", async () => {
  const source = `#include <stdlib.h>
    int twice(void) { void *volatile block = malloc(8); free(block); free(block); return 0; }
    int once(void) { void *volatile block = malloc(8); free(block); return 1; }`;
  const path = await ws.library("libfreeing.so", source, { libc: true });
  for (const checkHeap of [false, true]) {
    const box = await sandbox({ checkHeap });
    const { once, twice } = await box.bind(await box.dlopen(path), { once: INT, twice: INT });
    expect(await once()).toBe(1);
    if (checkHeap) await expect(twice()).rejects.toThrow(HeapError);
  }
});
