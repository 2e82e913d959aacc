import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { FatalError, hostFunction, RTLD_NOW } from "wasm-rtld";
import { CLI, call, cli, failure, INT, INT_OF_INT, listOf, start } from "../support/process.js";
import { sandbox } from "../support/sandbox.js";
import { workspace } from "../support/toolchain.js";
import { compilers } from "./support.js";

const ws = workspace();
const { cc } = compilers(ws);
const programFile = (name) => readFileSync(new URL(`programs/${name}`, import.meta.url), "utf8");

// The expected text is what gcc's build prints, which `npm run test:native` checks.
test.each(["posix", "stress"])("%s.c prints what it does natively", (name) => {
  const program = cc(name, programFile(`${name}.c`), "-pthread");
  expect(cli(["run", program])).toMatchObject({ status: 0, stdout: programFile(`${name}.txt`), stderr: "" });
});

const PLUGIN = `
  #include <dlfcn.h>
  #include <errno.h>
  #include <pthread.h>
  #include <semaphore.h>
  #include <stdio.h>
  #include <stdlib.h>
  #include <unistd.h>
  int doubled(int);
  typedef void *Start(void *);
  static int on_thread(Start *start, int value) {
    pthread_t thread;
    void *result;
    int error = pthread_create(&thread, 0, start, (void *)value);
    return error ? -error : (pthread_join(thread, &result), (int)result);
  }
  static void *asks(void *value) { return (void *)doubled((int)value); }
  static void *nests(void *value) { return (void *)on_thread(asks, (int)value); }
  int ask(int value) { return on_thread(nests, value); }

  static void *ends(void *how) { if (how) exit((int)how); __builtin_trap(); }
  int end(int how) { return on_thread(ends, how); }

  static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  static int (*handed)(void);
  static _Atomic int polling;
  static void *polls(void *unused) {
    for (polling = 1;;) {
      pthread_mutex_lock(&mutex);
      int (*function)(void) = handed;
      pthread_mutex_unlock(&mutex);
      if (function) return (void *)function();
    }
  }
  int hand_over(void) {
    pthread_t thread;
    pthread_create(&thread, 0, polls, 0);
    while (!polling) usleep(1000);
    void *function = dlsym(dlopen("libseven.so", RTLD_NOW), "seven"), *result;
    pthread_mutex_lock(&mutex);
    handed = function;
    pthread_mutex_unlock(&mutex);
    return pthread_join(thread, &result), (int)result;
  }

  static sem_t gate;
  static void *waits(void *unused) { return sem_wait(&gate), NULL; }
  int most_threads(void) {
    pthread_t threads[16];
    int count = 0;
    while (pthread_create(&threads[count], 0, waits, 0) != EAGAIN) count++;
    for (int index = 0; index < count; index++) sem_post(&gate);
    for (int index = 0; index < count; index++) pthread_join(threads[index], 0);
    return count;
  }
  int semaphore(void) { return sem_post(&gate) + sem_wait(&gate) + (sem_trywait(&gate) && errno == EAGAIN); }

  static ssize_t blocks(void *cookie, char *data, size_t size) { polling = 2; return sem_wait(&gate); }
  static void *reads(void *file) { return (void *)fgetc(file); }
  int work_while_reading(void) {
    pthread_t thread;
    pthread_create(&thread, 0, reads, fopencookie(0, "r", (cookie_io_functions_t){blocks}));
    while (polling != 2) usleep(1000);
    void *volatile block = malloc(1 << 20);
    int printed = printf("%d\\n", !!block) + fflush(NULL);
    return sem_post(&gate), pthread_join(thread, 0), printed;
  }

  int trap_in_stdio(void) { flockfile(stdout); __builtin_trap(); }
  int print(void) { return puts("printed") + fflush(stdout); }`;

const API = {
  ...Object.fromEntries(["ask", "end"].map((name) => [name, INT_OF_INT])),
  ...Object.fromEntries(
    ["hand_over", "most_threads", "semaphore", "work_while_reading", "trap_in_stdio", "print"].map((name) => [
      name,
      INT,
    ]),
  ),
};
const imports = { env: { doubled: hostFunction(INT_OF_INT, (value) => 2 * value) } };

let plugin;
beforeAll(async () => {
  plugin = cc("libplugin.so", PLUGIN, "-pthread -D_GNU_SOURCE");
  await ws.library("libseven.so", "int seven(void) { return 7; }");
});

async function open(options = {}) {
  const process = await start(ws, { threads: true, imports, ...options });
  onTestFinished(() => process.linker.dispose());
  const handle = await process.linker.dlopen(plugin, RTLD_NOW);
  return { ...process, handle, api: process.linker.bind(handle, API) };
}

describe("a plugin's threads", () => {
  test("start threads and call the host while the first thread waits for them", async () => {
    const { api, linker, handle } = await open();
    expect(api.ask(21)).toBe(42);
    expect(await (await (await linker.spawnThread()).dlsym(handle, "ask", INT_OF_INT))(4)).toBe(8);
  });

  test("cannot await the host while the first thread waits for them, which is told so", async () => {
    const { api, linker, handle } = await open({ imports: { env: { doubled: async (value) => 2 * value } } });
    expect(await failure(() => api.ask(21))).toMatchObject({
      code: "WOULD_BLOCK",
      message: expect.stringContaining("spawnThread()"),
    });
    expect(await (await (await linker.spawnThread()).dlsym(handle, "ask", INT_OF_INT))(4)).toBe(8);
  });

  test("work in a sandbox", async () => {
    const box = await sandbox({ threads: true, imports });
    expect(await (await box.dlsym(await box.dlopen(plugin), "ask", INT_OF_INT))(5)).toBe(10);
  });

  test("leave nothing behind", async () => {
    const { api, linker } = await open({ limits: { threads: 3 } });
    expect(api.most_threads()).toBe(3);
    await expect.poll(() => api.most_threads()).toBe(3);
    const size = linker.memory.buffer.byteLength;
    for (let count = 0; count < 20; count++) expect(api.most_threads()).toBe(3);
    expect(linker.memory.buffer.byteLength).toBe(size);
    expect(linker.dlerror()).toContain("raise limits.threads");
  });

  test("can call a new object's function that they are handed under a lock", async () => {
    expect((await open()).api.hand_over()).toBe(7);
  });

  test("hold up no malloc and no other stream while they read", async () => {
    const { api, stdout } = await open();
    expect(api.work_while_reading()).toBe(2);
    expect(stdout()).toBe("1\n");
  });

  test("end the process when one traps, so that no join waits for ever", async () => {
    const { api } = await open();
    expect(() => api.end(0)).toThrow(FatalError);
    expect(() => api.print()).toThrow(/thread 1: unreachable/);
  });
});

test("a call that traps gives up libc's locks", async () => {
  const { api, linker, handle, stdout } = await open();
  const there = await (await linker.spawnThread()).bind(handle, API);
  expect(() => api.trap_in_stdio()).toThrow("unreachable");
  await there.print();
  await expect(there.trap_in_stdio()).rejects.toThrow("unreachable");
  api.print();
  expect(stdout()).toBe("printed\nprinted\n");
});

test.each([
  ["that it starts with", "libplugin.so -Wl,--allow-undefined"],
  ["that it opens", ""],
])("an exit or a trap on a thread of a library %s ends a program", async (_, flags) => {
  const source = `#include <dlfcn.h>
    int main(int argc, char **argv) {
      return ((int (*)(int))dlsym(dlopen("libplugin.so", RTLD_NOW), "end"))(argc > 1 ? 3 : 0), 1;
    }`;
  const program = cc("ends", source, `-pthread ${flags}`);
  const run = async (args) => (await start(ws, { threads: true, imports, program, args })).linker.run();
  expect(await run(["ends", "well"])).toBe(3);
  await expect(run(["ends"])).rejects.toThrow("unreachable");
});

describe("the command", () => {
  const SOURCE = `
    #include <pthread.h>
    #include <stdio.h>
    static _Atomic int reading;
    static void *reads(void *unused) { return reading = 1, (void *)getchar(); }
    static void *nests(void *unused) { return (void *)pthread_create(&(pthread_t){0}, 0, reads, 0); }
    static int recurse(int depth) {
      volatile char frame[1024];
      frame[depth % 1024] = 1;
      return depth ? recurse(depth - 1) + frame[depth % 1024] : 0;
    }
    static void *descends(void *depth) { return (void *)recurse((int)depth); }
    int main(int argc, char **argv) {
      pthread_t thread;
      if (argc == 1) {
        pthread_create(&thread, 0, nests, 0);
        while (!reading) {}
        // Its own frames have the stack that it was linked for.
        return recurse(3000) / 1000;
      }
      pthread_attr_t small;
      pthread_attr_init(&small);
      pthread_attr_setstacksize(&small, 16 << 10);
      for (int depth = 14; depth < 1000; depth *= 10) {
        pthread_create(&thread, &small, descends, (void *)depth);
        pthread_join(thread, 0);
        fprintf(stderr, "%d fit\\n", depth);
      }
    }`;
  let program;
  beforeAll(() => {
    program = cc("command", SOURCE, "-pthread -Wl,-z,stack-size=4194304");
  });

  test("serves threads while main spins, and exits while one is reading", async () => {
    const child = spawn(process.execPath, [CLI, "run", program], { stdio: ["pipe", "ignore", "inherit"] });
    onTestFinished(() => child.kill());
    expect(await once(child, "exit")).toEqual([3, null]);
  });

  test("gives a thread the stack that it asks for, and reports an overflow", () => {
    expect(cli(["run", program, "small"])).toMatchObject({
      status: 134,
      stderr: expect.stringMatching(/^14 fit\nwasm-rtld: trap: .*stack/),
    });
  });
});

test("without threads, creating one fails, and the rest works", async () => {
  const { api, linker, handle } = await open({ threads: false });
  const ENOTSUP = 58;
  expect(api.ask(1)).toBe(-ENOTSUP);
  expect(api.semaphore()).toBe(1);
  const plain = await linker.dlopen(
    cc("libplain.so", "_Thread_local int x = 4; int get(void) { return x; }", "-pthread"),
  );
  linker.dlclose(handle);
  expect(call(linker, plain, "get")).toBe(4);
  expect(listOf(linker, plain)).not.toContain("libpthread.so");
});
