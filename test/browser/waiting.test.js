// Guest code that has to wait: for a file that has not been fetched, for time, or for its host.
import { beforeAll, describe, expect, test } from "vitest";
import { describeInBrowser } from "../support/browser.js";
import { section, text, vector } from "../support/generate.js";
import { ISOLATED, reply } from "../support/server.js";
import { workspace } from "../support/toolchain.js";
import { site, siteInWorker } from "./site.js";

const ws = workspace();

const OPEN = `
  #include <dlfcn.h>
  static int through(const char *name) {
    void *handle = dlopen(name, RTLD_NOW);
    return handle ? ((int (*)(void))dlsym(handle, "value"))() : -1;
  }`;

describeInBrowser("waiting", () => {
  beforeAll(async () => {
    await ws.library("libbase.so", "int base(void) { return 40; }");
    await ws.library("libvalue.so", "int base(void); int value(void) { return base() + 2; }", {
      needs: ["libbase.so"],
    });
    await ws.library(
      "opener.so",
      `${OPEN}
       int open_value(void) { return through("libvalue.so"); }
       int open_named(const char *name) { return through(name); }
       static int visit(void *info, unsigned long size, void *data) { return through("libvalue.so"); }
       int dl_iterate_phdr(void *, void *);
       int open_under_javascript(void) { return dl_iterate_phdr(visit, 0); }`,
    );
    await ws.library(
      "eager.so",
      `${OPEN}
       static int got;
       __attribute__((constructor)) static void init(void) { got = through("libvalue.so"); }
       int value(void) { return got + 100; }`,
    );
    await ws.library("deferring.so", "int value(void); int first(void) { return value() + 1; }", {
      needs: ["libvalue.so"],
    });
    const deferral = [1, ...section(2, [...text("libvalue.so"), ...vector([text("value")])])];
    ws.write(
      "deferring.so",
      Uint8Array.from([...ws.bytes("deferring.so"), ...section(0, [...text("rtld.dynamic"), ...deferral])]),
    );
    await ws.library(
      "frames.so",
      `int pause(int);
       int hold(int n) {
         volatile int frame[64];
         for (int i = 0; i < 64; i++) frame[i] = n;
         int sum = n ? pause(n) : 0;
         if (sum < 0) __builtin_trap();
         for (int i = 0; i < 64; i++) sum += frame[i];
         return sum;
       }
       __attribute__((noinline)) static int fill(volatile char *frame) { return *frame = 1; }
       int overflow(int n) { if (n) pause(n); char frame[(2 << 20) + n]; return fill(frame); }
       int stack(void) { volatile int local; return (int)&local; }`,
    );
    await ws.program(
      "main.wasm",
      `${OPEN}
       #include <time.h>
       #include <unistd.h>
       static long long now(void) { struct timespec t; clock_gettime(CLOCK_MONOTONIC, &t); return t.tv_sec * 1000000000LL + t.tv_nsec; }
       int ticks(void);
       int main(int argc, char **argv) {
         if (argc > 1) return through(argv[1]);
         long long start = now();
         usleep(20000);
         return now() - start < 19000000 ? -1 : ticks();
       }`,
    );
  });

  describe.each([
    ["through JSPI on a page", site, {}, "callAsync"],
    ["by blocking in a worker", siteInWorker, {}, "call"],
    ["by blocking in a worker without JSPI", siteInWorker, { jspi: false }, "callAsync"],
  ])("%s", (_, open, options, caller) => {
    test.each([
      ["a guest's dlopen", "opener.so", "open_value", 42],
      ["a deferred first call", "deferring.so", "first", 43],
    ])("%s fetches its file", async (_, object, name, value) => {
      const { evaluate, requests } = await open(ws, options);
      await evaluate(async (object) => {
        globalThis.linker = await rtld.createLinker({ libraryPath: ["/"] });
        globalThis.handle = await linker.dlopen(object);
      }, object);
      expect(requests).not.toContain("/libvalue.so");
      expect(await evaluate(([how, name]) => globalThis[how](linker, handle, name), [caller, name])).toBe(
        value,
      );
    });

    test.each([
      ["libvalue.so", 42],
      ["eager.so", 142],
      ["absent.so", -1],
    ])("a program opens %s", async (name, status) => {
      const { evaluate } = await open(ws, options);
      const run = async (name) =>
        (await rtld.createLinker({ program: "./main.wasm", args: ["", name], libraryPath: ["/"] })).run();
      expect(await evaluate(run, name)).toBe(status);
    });

    test("a constructor opens an object", async () => {
      const { evaluate } = await open(ws, options);
      const value = await evaluate(async () => {
        const linker = await rtld.createLinker({ libraryPath: ["/"] });
        return call(linker, await linker.dlopen("eager.so"), "value");
      });
      expect(value).toBe(142);
    });
  });

  test.each([
    ["lets a page run", site, {}, 1],
    ["holds up a page without JSPI", site, { jspi: false }, 0],
    ["holds up an isolated page without JSPI", site, { jspi: false, headers: ISOLATED }, 0],
    ["holds up an isolated worker without JSPI", siteInWorker, { jspi: false, headers: ISOLATED }, 0],
  ])("a guest's sleep %s", async (_, open, options, ticked) => {
    const { evaluate } = await open(ws, options);
    const status = await evaluate(async () => {
      let ticks = 0;
      const linker = await rtld.createLinker({
        program: "./main.wasm",
        imports: { env: { ticks: () => ticks } },
      });
      setTimeout(() => ticks++);
      return linker.run();
    });
    expect(status).toBe(ticked);
  });

  describe.each([
    ["a call that is not async", {}, "call"],
    ["an async call without JSPI", { jspi: false }, "callAsync"],
  ])("on a page, %s", (_, options, caller) => {
    const advice = expect.stringContaining("linker.prefetch()");

    test("can dlopen only what has been prefetched", async () => {
      const { evaluate } = await site(ws, options);
      const seen = await evaluate(async (caller) => {
        const linker = await rtld.createLinker({ libraryPath: ["/nowhere", "/"] });
        const opener = await linker.dlopen("opener.so");
        const open = () => globalThis[caller](linker, opener, "open_value");
        const early = [
          await open(),
          linker.dlerror(),
          (await failure(() => linker.dlopenSync("libvalue.so"))).code,
        ];
        await linker.prefetch("libvalue.so");
        return [...early, linker.usage().objects, await open()];
      }, caller);
      expect(seen).toEqual([-1, advice, "WOULD_BLOCK", 1, 42]);
    });

    test("can make a deferred call after a prefetch, and is not killed by trying before", async () => {
      const { evaluate } = await site(ws, options);
      const seen = await evaluate(async (caller) => {
        const linker = await rtld.createLinker({ libraryPath: ["/"] });
        const handle = await linker.dlopen("deferring.so");
        const first = () => globalThis[caller](linker, handle, "first");
        const early = await failure(first);
        await linker.prefetch(handle);
        return [early, await first()];
      }, caller);
      expect(seen).toMatchObject([{ code: "WOULD_BLOCK", message: advice }, 43]);
    });
  });

  test("a reload takes the server's file over a prefetched one, which it then replaces", async () => {
    await ws.library("newer/libvalue.so", "int value(void) { return 70; }");
    let file = "libvalue.so";
    const routes = { "/libvalue.so": (response) => reply(200, {}, ws.bytes(file))(response) };
    const { evaluate } = await site(ws, { routes });
    const before = await evaluate(async () => {
      globalThis.linker = await rtld.createLinker({ libraryPath: ["/"] });
      await linker.prefetch("libvalue.so");
      globalThis.handle = linker.dlopenSync("libvalue.so");
      return call(linker, handle, "value");
    });
    file = "newer/libvalue.so";
    const after = await evaluate(async () => {
      await linker.reload(handle);
      const reloaded = call(linker, handle, "value");
      linker.dlclose(handle);
      return [reloaded, call(linker, linker.dlopenSync("libvalue.so"), "value")];
    });
    file = "libvalue.so";
    const last = await evaluate(async () =>
      call(linker, await linker.dlmopen(rtld.LM_ID_NEWLM, "libvalue.so"), "value"),
    );
    expect([before, ...after, last]).toEqual([42, 70, 70, 42]);
  });

  test("a prefetch fails as the load would", async () => {
    const { evaluate } = await site(ws);
    const error = await evaluate(async () => failure((await rtld.createLinker()).prefetch("/libvalue.so")));
    expect(error).toMatchObject({
      code: "NOT_FOUND",
      message: expect.stringContaining("libbase.so (needed by"),
    });
  });

  test("a call cannot suspend across a JavaScript frame, and is told so", async () => {
    const { evaluate } = await site(ws);
    const seen = await evaluate(async () => {
      const linker = await rtld.createLinker({ libraryPath: ["/"] });
      return [
        await callAsync(linker, await linker.dlopen("opener.so"), "open_under_javascript"),
        linker.dlerror(),
      ];
    });
    expect(seen).toEqual([-1, expect.stringContaining("cannot wait")]);
  });

  test("calls that wait for the same files at once load them once", async () => {
    const { evaluate } = await site(ws);
    const seen = await evaluate(async () => {
      const linker = await rtld.createLinker({ libraryPath: ["/"] });
      const [opener, deferring] = [await linker.dlopen("opener.so"), await linker.dlopen("deferring.so")];
      const named = linker.dlsym(opener, "open_named", {
        parameters: ["string"],
        result: "i32",
        async: true,
      });
      const results = await Promise.all([
        named("eager.so"),
        named("eager.so"),
        named("libvalue.so"),
        callAsync(linker, deferring, "first"),
        callAsync(linker, deferring, "first"),
        linker.dlopen("eager.so").then((handle) => call(linker, handle, "value")),
      ]);
      return [results, linker.usage().objects];
    });
    expect(seen).toEqual([[142, 142, 42, 43, 43, 142], 5]);
  });

  describe("suspended calls", () => {
    /** `hold(n)` fills its frame with n, waits for `resume[n](x)`, and gives x plus the frame's sum. */
    async function holding() {
      const { evaluate } = await site(ws);
      await evaluate(async () => {
        const signature = { parameters: ["i32"], result: "i32", async: true };
        const resume = {};
        const pause = rtld.hostFunction(
          signature,
          (n) => new Promise((resolve) => Object.assign(resume, { [n]: resolve })),
        );
        const linker = await rtld.createLinker({ imports: { env: { pause } } });
        const handle = await linker.dlopen("/frames.so");
        const hold = linker.dlsym(handle, "hold", signature);
        const holdNow = linker.dlsym(handle, "hold", { ...signature, async: false });
        Object.assign(globalThis, { linker, handle, hold, holdNow, resume });
      });
      return evaluate;
    }

    test("keep their frames, in whatever order they start, resume and trap", async () => {
      const evaluate = await holding();
      const { wrong, before, after } = await evaluate(async () => {
        const state = () => [{ ...linker.usage(), size: 0 }, call(linker, handle, "stack")];
        const before = state();
        let seed = 1;
        const random = (range) => {
          seed = (seed * 48271) % 0x7fffffff;
          return seed % range;
        };
        const [waiting, calls, wrong] = [[], [], []];
        const release = () => {
          const [n] = waiting.splice(random(waiting.length), 1);
          resume[n](n % 7 ? 1 : -1);
        };
        for (let n = 1; n <= 2000; n++) {
          const expected = n % 7 ? 64 * n + 1 : "RuntimeError";
          const result = hold(n).catch(({ name }) => name);
          calls.push(result.then((value) => value === expected || wrong.push([n, value])));
          waiting.push(n);
          holdNow(0);
          while (waiting.length > random(4)) release();
          // So that the next call starts at any point between another's waking and its promise settling.
          for (let turns = random(8); turns > 0; turns--) await null;
        }
        while (waiting.length > 0) release();
        await Promise.all(calls);
        return { wrong, before, after: state() };
      });
      expect([wrong, after]).toEqual([[], before]);
    });

    test("say that the stack overflowed, whether they have waited or not", async () => {
      const evaluate = await holding();
      const messages = await evaluate(async () => {
        const overflow = linker.dlsym(handle, "overflow", {
          parameters: ["i32"],
          result: "i32",
          async: true,
        });
        const settled = (call, n, value) => {
          const outcome = call(n).catch(({ message }) => message);
          resume[n]?.(value);
          return outcome;
        };
        return [await settled(overflow, 0), await settled(overflow, 1, 0), await settled(hold, 2, -1)];
      });
      const overflowed = expect.stringContaining("the stack overflowed");
      expect(messages).toEqual([overflowed, overflowed, "unreachable"]);
    });

    test("keep the memory of an object that is closed under them", async () => {
      const evaluate = await holding();
      const seen = await evaluate(async () => {
        const loaded = linker.usage().memory;
        const result = hold(2);
        linker.dlclose(handle);
        const during = linker.usage().memory;
        resume[2](1);
        return { value: await result, loaded, during, after: linker.usage().memory };
      });
      expect(seen.value).toBe(129);
      expect(seen.after).toBeLessThan(seen.during);
    });

    test("are the only ones that can use an async host function", async () => {
      const evaluate = await holding();
      expect((await evaluate(() => failure(() => holdNow(1)))).code).toBe("WOULD_BLOCK");
    });
  });
});
