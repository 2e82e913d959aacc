import { describe, expect, onTestFinished, test } from "vitest";
import { cli, run, start } from "./support/process.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();

/** The least that a pthread library would do. */
const THREADS = `
  #include <dlfcn.h>
  #define LOAD(p) __atomic_load_n(p, __ATOMIC_SEQ_CST)
  __attribute__((import_module("wasi"), import_name("thread-spawn"))) int thread_spawn(void *);
  typedef struct { int (*body)(int); int argument, result, done; } thread;
  void wasi_thread_start(int id, thread *t) {
    t->result = t->body(t->argument);
    __atomic_store_n(&t->done, 1, __ATOMIC_SEQ_CST);
    __builtin_wasm_memory_atomic_notify(&t->done, -1);
  }
  static int join(thread *t) { while (!LOAD(&t->done)) __builtin_wasm_memory_atomic_wait32(&t->done, 0, -1); return t->result; }
`;

describe.each([
  ["a position-independent program", false],
  ["a fixed-address program", true],
])("thread-spawn in %s", (_, fixed) => {
  const build = (name, source) => ws.program(name, THREADS + source, { tls: true, fixed });

  test("gives each thread its own thread-locals, and lets it open objects and start threads", async () => {
    await ws.library("counter.so", "static _Thread_local int n = 10; int next(void) { return ++n; }", {
      tls: true,
    });
    const program = await build(
      "spawns.wasm",
      `#include <stdio.h>
       static _Thread_local volatile int own = 5;
       static int body(int depth) {
         int (*next)(void) = dlsym(dlopen("counter.so", RTLD_NOW), "next");
         printf("%d: %d %d\\n", depth, own++, (next(), next()));
         thread child = { body, depth + 1 };
         return depth == 2 ? 0 : thread_spawn(&child) < 0 ? 100 : join(&child) + own;
       }
       int main(void) { return body(0); }`,
    );
    const { status, stdout } = await run(ws, program, { threads: true });
    expect([status, stdout()]).toEqual([12, "0: 5 12\n1: 5 12\n2: 5 12\n"]);
    expect(cli(["run", "--threads", "-L", ws.dir, program])).toMatchObject({ status: 12, stdout: stdout() });
    expect((await run(ws, program)).status).toBe(100);
  });

  test("ends the program when any thread exits or traps", async () => {
    const program = await build(
      "ends.wasm",
      `#include <stdlib.h>
       static int body(int argc) { if (argc > 1) __builtin_trap(); exit(9); }
       int main(int argc, char **argv) { thread child = { body, argc }; thread_spawn(&child); return join(&child); }`,
    );
    expect((await run(ws, program, { threads: true })).status).toBe(9);
    await expect(run(ws, program, { threads: true, args: ["a", "b"] })).rejects.toThrow(
      WebAssembly.RuntimeError,
    );
  });
});

test("a plugin on the first thread can wait for a thread that it starts", async () => {
  const source = `static int twice(int n) { return 2 * n; }
    int work(void) { thread child = { twice, 21 }; thread_spawn(&child); return join(&child); }`;
  await ws.library("spawner.so", THREADS + source, { tls: true });
  const main =
    'int main(void) { return ((int (*)(void))dlsym(dlopen("./spawner.so", RTLD_NOW), "work"))(); }';
  const program = await ws.program("opens.wasm", `#include <dlfcn.h>\n${main}`);
  expect(cli(["run", "--threads", program], { cwd: ws.dir, timeout: 60_000 }).status).toBe(42);
});

test("four threads race through thousands of seeded steps with the right results and no growth", async () => {
  const PLUGINS = 4;
  await ws.library("libcommon.so", "int common(int n) { return 2 * n; }", { tls: true });
  for (let k = 0; k < PLUGINS; k++) {
    await ws.library(
      `race${k}.so`,
      `int common(int);
       static volatile int ready, canary[64] = { [63] = ${k} + 1 };
       static _Thread_local volatile int last = -1;
       static int local(int n) { return common(n) + canary[63]; }
       static int (*volatile through)(int) = local;
       __attribute__((constructor)) static void init(void) { ready++; }
       __attribute__((destructor)) static void fini(void) { ready = -1000; }
       int work(int n) { last = n; int result = through(n); return ready == 1 && last == n ? result : -1; }`,
      { tls: true, needs: ["libcommon.so"] },
    );
  }
  await ws.library(
    "racer.so",
    `#include <dlfcn.h>
     int race(unsigned seed, int steps) {
       void *open[${PLUGINS}] = { 0 };
       char name[] = "race0.so";
       int calls = 0;
       for (int step = 0; step < steps; step++) {
         seed = seed * 1664525 + 1013904223;
         int k = (seed >> 24) % ${PLUGINS}, n = seed >> 8 & 0xffff;
         name[4] = '0' + k;
         if (!open[k]) { if (!(open[k] = dlopen(name, n & 1 ? RTLD_NOW : RTLD_LAZY))) return -1; }
         int (*work)(int) = dlsym(open[k], "work");
         if (!work || work(n) != 2 * n + k + 1) return -2;
         calls++;
         if (n % 8) { if (dlclose(open[k])) return -3; open[k] = 0; }
       }
       for (int k = 0; k < ${PLUGINS}; k++) if (open[k] && dlclose(open[k])) return -3;
       return calls;
     }`,
    { tls: true },
  );
  const { linker } = await start(ws, { threads: true });
  onTestFinished(() => linker[Symbol.dispose]());
  const handle = await linker.dlopen("racer.so");
  const threads = await Promise.all([0, 1, 2, 3].map(() => linker.spawnThread()));
  const racers = await Promise.all(
    threads.map((thread) => thread.dlsym(handle, "race", { parameters: ["u32", "i32"], result: "i32" })),
  );
  const round = async (seed, steps) => {
    const results = await Promise.all(racers.map((race, index) => race(seed + index, steps)));
    expect(results, await threads[results.findIndex((result) => result < 0)]?.dlerror()).toEqual([
      steps,
      steps,
      steps,
      steps,
    ]);
    return [linker.usage(), linker.memory.buffer.byteLength];
  };
  const before = await round(1, 100);
  expect(await round(10, 1000)).toEqual(before);
});
