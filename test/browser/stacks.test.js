// Calls that overlap each have a stack, and a process gets stack checks only when it first needs such a stack.
import { beforeAll, expect, test } from "vitest";
import { describeInBrowser } from "../support/browser.js";
import { ISOLATED } from "../support/server.js";
import { workspace } from "../support/toolchain.js";
import { site } from "./site.js";

const ws = workspace();
const OVERFLOW = expect.stringContaining("the stack overflowed");

const DEEP = `
  __attribute__((noinline)) static int use(volatile char *p) { return p[0] != 0; }
  int recurse(int kb) {
    volatile char frame[4096];
    for (int i = 0; i < 4096; i++) frame[i] = 0x55;
    return (kb > 4 ? recurse(kb - 4) : 1) & use(frame);
  }`;

const CALLS = `
  #include <dlfcn.h>
  #include <unistd.h>
  int recurse(int), rest(int), reenter(int);
  int calls = 100;
  static int hidden(int kb) { char frame[kb * 1024]; *(volatile char *)frame = 1; return 1; }
  int (*volatile pointer)(int) = hidden;
  /* Gives 1 if its frame is intact after the wait. */
  int hold(int n) {
    volatile int frame[256];
    for (int i = 0; i < 256; i++) frame[i] = n;
    calls++;
    if (n) rest(n); else usleep(300000);
    for (int i = 0; i < 256; i++) if (frame[i] != n) return 0;
    return 1;
  }
  int count(void) { return calls; }
  int by_name(int kb) { return recurse(kb); }
  int by_pointer(int kb) { return pointer(kb); }
  int after_waiting(int kb) { usleep(1000); return recurse(kb); }
  int through_host(int kb) { return reenter(kb); }
  int in_new_object(int kb) { return ((int (*)(int))dlsym(dlopen("liblate.so", RTLD_NOW), "recurse"))(kb); }`;

const WAYS = ["by_name", "by_pointer", "after_waiting", "through_host", "in_new_object"];

describeInBrowser("stacks in a browser", () => {
  beforeAll(async () => {
    await ws.library("libdeep.so", DEEP);
    await ws.library(
      "liblate.so",
      `${DEEP} __attribute__((constructor)) static void init(void) { recurse(4); }`,
    );
    await ws.library("libcalls.so", CALLS, { needs: ["libdeep.so"], libc: true });
  });

  test.each([
    ["for the host", "host", {}],
    ["in a sleep", "sleep", {}],
    ["for the host, with threads", "host", { threads: true }],
  ])("an overflow traps first while two other calls wait %s", async (_, waiting, options) => {
    const { evaluate } = await site(ws, { headers: ISOLATED });
    const seen = await evaluate(
      async ([waiting, options, ways]) => {
        const ASYNC = { parameters: ["i32"], result: "i32", async: true };
        const wakers = [];
        const wait = rtld.hostFunction(ASYNC, () => new Promise((resolve) => wakers.push(resolve)));
        const env = { rest: waiting === "host" ? wait : () => 0, reenter: (kb) => now(kb) };
        const linker = await rtld.createLinker({ libraryPath: ["/"], imports: { env }, ...options });
        const handle = await linker.dlopen("libcalls.so");
        const now = linker.dlsym(handle, "by_name", { ...ASYNC, async: false });
        const calls = linker.bind(handle, Object.fromEntries(["hold", ...ways].map((name) => [name, ASYNC])));
        const held = [1, 2].map((n) => calls.hold(waiting === "host" ? n : 0));
        const results = {};
        for (const way of ways)
          results[way] = [await calls[way](1200).catch(({ message }) => message), await calls[way](900)];
        for (const wake of wakers) wake(0);
        return { results, held: await Promise.all(held), count: call(linker, handle, "count") };
      },
      [waiting, options, WAYS],
    );
    expect(seen.results).toEqual(Object.fromEntries(WAYS.map((way) => [way, [OVERFLOW, 1]])));
    expect(seen.held).toEqual([1, 1]);
    expect(seen.count).toBe(102);
  });

  test("calls that take turns, and a guest's dlopen, fetch no code for checks", async () => {
    const { evaluate, requests } = await site(ws);
    const results = await evaluate(async (ways) => {
      const ASYNC = { parameters: ["i32"], result: "i32", async: true };
      const env = { rest: () => 0, reenter: () => 1 };
      const linker = await rtld.createLinker({ libraryPath: ["/"], imports: { env } });
      const signatures = Object.fromEntries(ways.map((name) => [name, ASYNC]));
      const calls = linker.bind(await linker.dlopen("libcalls.so"), signatures);
      const results = await Promise.all([calls.by_name(8), calls.by_pointer(8)]);
      return [...results, await calls.after_waiting(8), await calls.in_new_object(8)];
    }, WAYS);
    expect(results).toEqual([1, 1, 1, 1]);
    expect(requests.filter((url) => /twins|stack-guard/.test(url))).toEqual([]);
  });

  test("a twin has the variables of the instance that it stands for", async () => {
    await ws.wat(
      "globals.so",
      `(module (import "env" "memory" (memory 0)) (import "env" "rest" (func $rest (result i32)))
        (global $step i32 (i32.const 10)) (global $sum (mut i32) (i32.const 0))
        (func $start (global.set $sum (i32.const 1))) (start $start)
        (func (export "add") (result i32)
          (drop (call $rest)) (global.set $sum (i32.add (global.get $sum) (global.get $step))) (global.get $sum)))`,
      { dylink: {} },
    );
    const { evaluate } = await site(ws);
    const sums = await evaluate(async () => {
      const rest = rtld.hostFunction({ ...INT, async: true }, async () => 0);
      const linker = await rtld.createLinker({ imports: { env: { rest } } });
      const add = linker.dlsym(await linker.dlopen("/globals.so"), "add", { ...INT, async: true });
      return [await add(), ...(await Promise.all([add(), add()])).sort(), await add()];
    });
    expect(sums).toEqual([11, 21, 31, 41]);
  });

  test("calls that overlap in an ordinary module keep their frames, in whatever order they wake", async () => {
    await ws.plain(
      "own.wasm",
      `int rest(int);
       __attribute__((noinline)) static int fill(int n, int waits) {
         volatile int frame[64];
         for (int i = 0; i < 64; i++) frame[i] = n;
         int intact = waits ? rest(n) && fill(n, waits - 1) : 1;
         for (int i = 0; i < 64; i++) intact &= frame[i] == n;
         return intact;
       }
       __attribute__((export_name("hold"))) int hold(int n) { return fill(n, n % 3); }`,
      ["-nostdlib", "-Wl,--no-entry,--allow-undefined"],
    );
    const { evaluate } = await site(ws);
    const results = await evaluate(async () => {
      const ASYNC = { parameters: ["i32"], result: "i32", async: true };
      const turns = async (count) => {
        while (count-- > 0) await null;
      };
      const rest = rtld.hostFunction(ASYNC, (n) => turns((n * 7) % 31).then(() => 1));
      const linker = await rtld.createLinker({ imports: { env: { rest } } });
      const hold = linker.dlsym(await linker.dlopen("./own.wasm"), "hold", ASYNC);
      const calls = [];
      for (let n = 1; n <= 100; n++) {
        calls.push(hold(n));
        await turns(n % 11);
      }
      return Promise.all(calls);
    });
    expect(results).toEqual(Array(100).fill(1));
  });
});
