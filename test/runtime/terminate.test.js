// What is left of a thread from `spawnThread()` once it has been terminated.
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { failure, INT, INT_OF_INT, listOf, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { compilers } from "./support.js";

const ws = workspace();
const { cxx } = compilers(ws);

const PLUGIN = `
  #include <pthread.h>
  #include <stdlib.h>
  extern "C" void note(const char *);
  struct Local { ~Local() { note("thread-local"); } };
  static pthread_key_t key;
  static volatile int spinning;
  static void destroy(void *how) {
    note("key");
    if (how == (void *)2) __builtin_trap();
    while (how == (void *)3) spinning = 1;
  }
  __attribute__((constructor)) static void begin() { pthread_key_create(&key, destroy); }
  static void *volatile blocks[512];
  static pthread_once_t once;
  static int attempts;
  extern "C" {
    int set_key(int how) { return pthread_setspecific(key, (void *)how); }
    int use_local() { thread_local Local local; return 0; }
    int fill_cache() {
      for (int index = 0; index < 512; index++) blocks[index] = malloc(index);
      for (int index = 0; index < 512; index++) free(blocks[index]);
      return 0;
    }
    int heap_top() { void *volatile block = malloc(1 << 18); free(block); return (int)block; }
    int spin() { for (fill_cache();;) spinning = 1; }
    int has_begun() { return __atomic_exchange_n(&spinning, 0, __ATOMIC_SEQ_CST); }
    int initialise() { return pthread_once(&once, [] { if (++attempts == 1) __builtin_trap(); }), attempts; }
  }`;

const API = {
  set_key: INT_OF_INT,
  ...Object.fromEntries(
    ["use_local", "fill_cache", "heap_top", "spin", "has_begun", "initialise"].map((name) => [name, INT]),
  ),
};

let plugin;
beforeAll(() => {
  plugin = cxx("libplugin.so", PLUGIN, "-pthread -fno-exceptions -nostdlib++");
});

async function open() {
  const { linker, notes } = await start(ws, { threads: true, preload: ["libc.so"] });
  onTestFinished(() => linker.dispose());
  const handle = await linker.dlopen(plugin);
  const spawn = async () => {
    const thread = await linker.spawnThread();
    return { thread, there: await thread.bind(handle, API) };
  };
  return { linker, handle, notes, spawn, here: linker.bind(handle, API) };
}

test("an idle thread runs its destructors, which keep their plugin loaded until then", async () => {
  const { linker, handle, notes, spawn } = await open();
  const { thread, there } = await spawn();
  await there.set_key(1);
  await there.use_local();
  linker.dlclose(handle);
  const ended = thread.terminate();
  expect((await failure(thread.usage())).message).toContain("terminated");
  await ended;
  expect(notes).toEqual(["thread-local", "key"]);
  expect(listOf(linker)).not.toContain("libplugin.so");
});

test.each([
  ["traps", 2],
  ["never returns", 3],
])("a destructor that %s does not keep the thread alive", async (_, how) => {
  const { notes, spawn, here } = await open();
  const { thread, there } = await spawn();
  await there.set_key(how);
  await thread.terminate();
  expect(notes).toEqual(["key"]);
  here.has_begun();
  here.fill_cache();
  expect(here.has_begun()).toBe(0);
});

test.each(["idle", "in a call"])(
  "the blocks that a thread has freed are not lost if it is %s",
  async (state) => {
    const { spawn, here } = await open();
    const round = async () => {
      const { thread, there } = await spawn();
      if (state === "idle") await there.fill_cache();
      else {
        there.spin().catch(() => {});
        await expect.poll(here.has_begun, { timeout: 60_000 }).toBe(1);
      }
      await thread.terminate();
      here.has_begun();
      return here.heap_top();
    };
    await round();
    const early = await round();
    for (let count = 0; count < 2; count++) await round();
    expect(await round()).toBe(early);
  },
);

test("pthread_once runs a routine again after it has trapped", async () => {
  const { here } = await open();
  expect(here.initialise).toThrow("unreachable");
  expect(here.initialise()).toBe(2);
  expect(here.initialise()).toBe(2);
});
