import { readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { compilers } from "../runtime/support.js";
import { describeInBrowser } from "../support/browser.js";
import { ISOLATED } from "../support/server.js";
import { workspace } from "../support/toolchain.js";
import { site } from "./site.js";

const ws = workspace();
const { cc, cxx } = compilers(ws);
const programFile = (name) => readFileSync(new URL(`../runtime/programs/${name}`, import.meta.url), "utf8");

const PLUGIN = `
  #include <exception>
  #include <pthread.h>
  #include <stdlib.h>
  static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  static int total;
  static void *adds(void *unused) {
    for (int step = 0; step < 200000; step++) {
      pthread_mutex_lock(&mutex);
      total++;
      pthread_mutex_unlock(&mutex);
    }
    return 0;
  }
  extern "C" int add() { return adds(0), total; }
  extern "C" int add_on_thread() {
    pthread_t thread;
    return pthread_create(&thread, 0, adds, 0) + pthread_join(thread, 0) + total;
  }
  extern "C" int uncaught() { return std::uncaught_exceptions(); }
  extern "C" int fail() { throw "no"; }
  extern "C" int leave() noexcept { void (*volatile quit)(int) = exit; return quit(4), 0; }`;

describeInBrowser("POSIX threads and C++", () => {
  beforeAll(() => {
    for (const name of ["posix", "stress"]) cc(`${name}.wasm`, programFile(`${name}.c`), "-pthread");
    cxx("libplugin.so", PLUGIN, "-pthread");
  });

  async function withPlugin(threads) {
    const page = await site(ws, { headers: ISOLATED });
    await page.evaluate(async (threads) => {
      globalThis.linker = await rtld.createLinker({ threads });
      globalThis.plugin = await linker.dlopen("/libplugin.so");
    }, threads);
    return page;
  }

  test.each([
    ["posix", true],
    ["posix", false],
    ["stress", true],
    ["stress", false],
  ])("%s.c prints what it does natively; JSPI: %s", async (name, jspi) => {
    const { evaluate } = await site(ws, { headers: ISOLATED, jspi });
    const seen = await evaluate(async (program) => {
      const parts = [];
      const stdout = (bytes) => void parts.push(new TextDecoder().decode(bytes));
      const linker = await rtld.createLinker({ threads: true, program, stdout });
      return { status: await linker.run(), text: parts.join("") };
    }, `/${name}.wasm`);
    expect(seen).toEqual({ status: 0, text: programFile(`${name}.txt`) });
  });

  test("the main thread spins for a mutex", async () => {
    const { evaluate } = await withPlugin(true);
    const total = await evaluate(async () => {
      const there = (await (await linker.spawnThread()).dlsym(plugin, "add", INT))();
      const totals = [1, 2, 3, 4].map(() => call(linker, plugin, "add"));
      return Math.max(...totals, await there);
    });
    expect(total).toBe(1_000_000);
  });

  test("the main thread is told why it cannot wait for a new thread, and the ways that it names work", async () => {
    const { evaluate } = await withPlugin(true);
    expect(await evaluate(() => failure(() => call(linker, plugin, "add_on_thread")))).toMatchObject({
      code: "WOULD_BLOCK",
      message: expect.stringContaining("spawnThread()"),
    });
    expect(await evaluate(() => callAsync(linker, plugin, "add_on_thread"))).toBe(200_000);
    expect(await evaluate(async () => callRemote(await linker.spawnThread(), plugin, "add_on_thread"))).toBe(
      400_000,
    );
  });

  test.each([false, true])(
    "calls that suspend in handlers keep their own exceptions; threads: %s",
    async (threads) => {
      cxx(
        "libhandlers.so",
        `extern "C" void pause_in(int);
       extern "C" int rethrown(int number) {
         try { throw number; } catch (int) {
           pause_in(number);
           try { throw; } catch (int again) { return again; }
         }
       }`,
      );
      const { evaluate } = await site(ws, { headers: ISOLATED });
      const numbers = await evaluate(async (threads) => {
        const signature = { parameters: ["i32"], result: "i32", async: true };
        const [resume, calls] = [[], []];
        const pause_in = rtld.hostFunction({ ...signature, result: "void" }, (number) => {
          // This one starts inside a handler of another's.
          if (number === 1) calls[2] = rethrown(2);
          return new Promise((resolve) => Object.assign(resume, { [number]: resolve }));
        });
        const linker = await rtld.createLinker({ threads, imports: { env: { pause_in } } });
        const rethrown = linker.dlsym(await linker.dlopen("/libhandlers.so"), "rethrown", signature);
        for (const number of [0, 1, 3]) calls[number] = rethrown(number);
        const results = [];
        for (const number of [1, 0, 3, 2]) {
          resume[number]();
          results.push(await calls[number]);
        }
        return results;
      }, threads);
      expect(numbers).toEqual([1, 0, 3, 2]);
    },
  );

  test("an exception and an exit reach the page, which fetches nothing for threads", async () => {
    const { evaluate, requests } = await withPlugin(false);
    const outcome = (name) => evaluate((name) => failure(() => callAsync(linker, plugin, name)), name);
    expect(await outcome("fail")).toMatchObject({ name: "CxxError", message: "char const*: no" });
    expect(await evaluate(() => call(linker, plugin, "uncaught"))).toBe(0);
    expect(await outcome("leave")).toMatchObject({ name: "ExitError" });
    expect(requests.filter((path) => path.includes(".so")).sort()).toEqual([
      "/libplugin.so",
      "/pkg/lib/libc++.so.wasm",
      "/pkg/lib/libc.so.wasm",
    ]);
  });
});
