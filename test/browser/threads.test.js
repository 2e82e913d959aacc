import { beforeAll, describe, expect, test } from "vitest";
import { describeInBrowser } from "../support/browser.js";
import { generateObject } from "../support/generate.js";
import { ISOLATED } from "../support/server.js";
import { workspace } from "../support/toolchain.js";
import { PLACES, site } from "./site.js";

const ws = workspace();

describeInBrowser("threads", () => {
  beforeAll(async () => {
    await ws.library(
      "tls.so",
      `_Thread_local int mine = 10;
       static _Atomic int released;
       int next(void) { return ++mine; }
       int where(void) { return (int)&mine; }
       int apply(int (*function)(void)) { return function(); }
       int hold(void) { while (!released) {} return 1; }
       int release(void) { return released = 1; }
       int trap(void) { __builtin_trap(); }`,
      { tls: true },
    );
    await ws.program(
      "spawner.wasm",
      `__attribute__((import_module("wasi"), import_name("thread-spawn"))) int spawn(int);
       static _Atomic int sum, done;
       _Thread_local int mine = 1;
       void wasi_thread_start(int id, int argument) { sum += mine += argument; done++; }
       int main(void) { spawn(10); spawn(20); while (done < 2) {} return sum + mine; }`,
      { tls: true },
    );
    for (let id = 0; id < 4; id++) ws.write(`${id}.so`, generateObject({ tls: 8, functions: { value: id } }));
  });

  test("a page that is not isolated is told the two headers", async () => {
    const { evaluate } = await site(ws);
    expect(await evaluate(() => failure(rtld.createLinker({ threads: true })))).toMatchObject({
      code: "UNSUPPORTED",
      message: expect.stringMatching(/Cross-Origin-Opener-Policy.*Cross-Origin-Embedder-Policy/),
    });
  });

  describe.each(PLACES)("of %s", (_, open) => {
    async function withTwoThreads() {
      const { evaluate } = await open(ws, { headers: ISOLATED });
      await evaluate(async () => {
        const linker = await rtld.createLinker({ threads: true, libraryPath: ["/"] });
        const thread = await linker.spawnThread();
        Object.assign(globalThis, { linker, thread, tls: await linker.dlopen("tls.so") });
      });
      return evaluate;
    }

    test("each has its own variables, and a function pointer means the same to both", async () => {
      const evaluate = await withTwoThreads();
      const { values, addresses, blocks } = await evaluate(async () => {
        const apply = await thread.dlsym(tls, "apply", { parameters: ["pointer"], result: "i32" });
        return {
          values: [
            call(linker, tls, "next"),
            call(linker, tls, "next"),
            await apply(linker.dlsym(tls, "next")),
          ],
          addresses: [call(linker, tls, "where"), await callRemote(thread, tls, "where")],
          blocks: await Promise.all([linker, thread].map((each) => each.dlinfo(tls, rtld.RTLD_DI_TLS_DATA))),
        };
      });
      expect([values, blocks, new Set(addresses).size]).toEqual([[11, 12, 11], addresses, 2]);
    });

    test("a busy one stalls no load, and a trap reaches its caller", async () => {
      const evaluate = await withTwoThreads();
      const seen = await evaluate(async () => {
        const { name } = await failure(callRemote(thread, tls, "trap"));
        const held = (await thread.dlsym(tls, "hold", INT))();
        const value = call(linker, await linker.dlopen("3.so"), "value");
        call(linker, tls, "release");
        return [name, value, await held];
      });
      expect(seen).toEqual(["RuntimeError", 3, 1]);
    });

    test("four race through opens, calls and closes, and leave nothing", async () => {
      const evaluate = await withTwoThreads();
      const { wrong, before, after } = await evaluate(async () => {
        const all = [linker, thread, await linker.spawnThread(), await linker.spawnThread()];
        const usage = async () => {
          for (const each of all) await callRemote(each, tls, "next");
          return linker.usage();
        };
        const [before, wrong] = [await usage(), []];
        const race = async (each, seed) => {
          for (let step = 0; step < 100; step++) {
            seed = (seed * 48271 + 1) % 0x7fffffff;
            const handle = await each.dlopen(`${seed % 4}.so`);
            if ((await callRemote(each, handle, "value")) !== seed % 4) wrong.push(seed);
            await each.dlclose(handle);
          }
        };
        await Promise.all(all.map(race));
        return { wrong, before, after: await usage() };
      });
      expect([wrong, after]).toEqual([[], before]);
    });

    test("a program starts its own", async () => {
      const { evaluate } = await open(ws, { headers: ISOLATED });
      const run = async () => (await rtld.createLinker({ threads: true, program: "/spawner.wasm" })).run();
      expect(await evaluate(run)).toBe(33);
    });
  });
});
