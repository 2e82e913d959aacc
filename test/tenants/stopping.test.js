// Guests are stopped from inside, by fuel, by time and by a signal.
import { beforeAll, describe, expect, test } from "vitest";
import * as rtld from "wasm-rtld";
import { compilers } from "../runtime/support.js";
import { failure, INT, INT_OF_INT, start } from "../support/process.js";
import { openOn, ROUTES } from "../support/routes.js";
import { sandbox } from "../support/sandbox.js";
import { workspace } from "../support/toolchain.js";
import { buildLoops, expectedOf, runTrials, trialsOf } from "./loops.js";

const ws = workspace();
const VOID = { parameters: [], result: "void" };
const wait = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
let counting;

beforeAll(async () => {
  await buildLoops(ws);
  counting = await ws.library(
    "libcounting.so",
    `int ask(void), abs(int);
     int count(int n) { volatile int i = 0; while (i < n) i++; return i; }
     int asks(void) { return ask() + 1; }
     static void inner(void) {
       for (volatile int i = 0;; i++) {}
     }
     void outer(void) {
       inner();
     }`,
    { flags: ["-g", "-O0"] },
  );
});

const imports = { env: { ask: () => 1 } };

test.each([1, 2, 3])("an endless loop stops wherever it is, with seed %i", async (seed) => {
  const trials = trialsOf(seed, ["linker", "caller", "pool", ...(seed === 1 ? ["own"] : [])]);
  expect(await runTrials(rtld, ws.dir, trials)).toEqual(expectedOf(trials));
});

describe.each(ROUTES)("on a %s", (route) => {
  test("fuel is for each call, and the last step that is allowed is exact", async () => {
    const { linker, as } = await openOn(route, counting, { imports, limits: { fuel: 300_000 } });
    const count = await as("count", ["i32"], "i32");
    const before = (await linker.usage()).fuel;
    await count(0);
    const overhead = (await linker.usage()).fuel - before;
    expect(await count(300_000 - overhead)).toBe(300_000 - overhead);
    expect((await linker.usage()).fuel).toBe(before + overhead + 300_000);
    expect(await failure(() => count(300_001 - overhead))).toMatchObject({
      code: "LIMIT",
      message: expect.stringContaining("limits.fuel"),
    });
    expect(await count(5)).toBe(5);
  });

  test("the backtrace of a stop has the lines where the guest was", async () => {
    const { linker, as } = await openOn(route, counting, { imports, limits: { time: 30 } });
    const error = await failure(await as("outer", [], "void"));
    expect(error.code).toBe("TIMEOUT");
    expect(await linker.backtrace(error)).toMatchObject([
      { function: "inner", line: 5 },
      { function: "outer", line: 8 },
    ]);
  });

  test("limits.time does not count a slow host function", async () => {
    const slow = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 800).length;
    const { as } = await openOn(route, counting, { imports: { env: { ask: slow } }, limits: { time: 500 } });
    expect(await (await as("asks", [], "i32"))()).toBe("timed-out".length + 1);
  });
});

test("a process without bounds counts nothing", async () => {
  expect((await start(ws)).linker.usage().fuel).toBe(null);
});

test("a host function that swallows the stop does not let its guest go on", async () => {
  const ask = () => {
    try {
      outer();
    } catch {}
    return 1;
  };
  const { linker } = await start(ws, { imports: { env: { ask } }, limits: { fuel: 1000 } });
  const { outer, asks } = linker.bind(await linker.dlopen(counting), { outer: VOID, asks: INT });
  expect((await failure(asks)).code).toBe("LIMIT");
});

test("code that names the counter's index is refused", async () => {
  // The index of the second global is raised past the module's own, to where the counter would be.
  await ws.wat(
    "cheat.wasm",
    '(module (global (mut i32) (i32.const 0)) (func (export "f") (global.set 0 (i32.const 63))))',
  );
  const bytes = ws.bytes("cheat.wasm");
  bytes[Buffer.from(bytes).indexOf(Buffer.of(0x41, 63, 0x24, 0)) + 3] = 1;
  const { linker } = await start(ws, { files: { "/cheat.wasm": bytes }, limits: { fuel: 10 } });
  expect((await failure(linker.dlopen("/cheat.wasm"))).code).toBe("BAD_OBJECT");
});

test.each([
  ["a linker with fuel", (files) => rtld.createLinker({ files, limits: { fuel: 10 } })],
  ["a sandbox on this thread", (files) => sandbox({ files, worker: false })],
])("%s refuses a module that came compiled", async (_, create) => {
  const bytes = ws.bytes("libconstructor.so");
  const linker = await create({ "/a.so": { bytes, module: new WebAssembly.Module(bytes) } });
  expect(await failure(linker.dlopen("/a.so"))).toMatchObject({
    code: "UNSUPPORTED",
    message: expect.stringContaining("wasm-rtld instrument"),
  });
});

describe("with threads", () => {
  let plugin;
  beforeAll(() => {
    const source = `
      #include <pthread.h>
      static void *spin(void *unused) { for (volatile int i = 0;; i++) {} }
      static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
      static void *block(void *unused) { return (void *)pthread_mutex_lock(&mutex); }
      static void join(void *(*start)(void *)) { pthread_t t; pthread_create(&t, 0, start, 0); pthread_join(t, 0); }
      void spinning(void) { join(spin); }
      void deadlock(void) { pthread_mutex_lock(&mutex); join(block); }`;
    plugin = compilers(ws).cc("libthreads.so", source, "-pthread");
  });

  test.each([
    ["spinning", { fuel: 5_000_000 }, "LIMIT"],
    ["spinning", { time: 1000 }, "TIMEOUT"],
    ["deadlock", { time: 1000 }, "TIMEOUT"],
  ])("%s is stopped by %j", async (name, limits, code) => {
    const { as } = await openOn("linker", plugin, { threads: true, limits });
    expect((await failure(await as(name, [], "void"))).code).toBe(code);
  });
});

describe.each([true, false])("in a sandbox with worker: %s", (worker) => {
  async function open(options) {
    const box = await sandbox({ imports, worker, ...options });
    const handle = await box.dlopen(counting);
    return { box, ...(await box.bind(handle, { count: INT_OF_INT, asks: INT, outer: VOID })) };
  }

  test("`with` bounds the calls that are made through it, and no others", async () => {
    const { count, outer } = await open({ limits: { fuel: 1000 } });
    expect(await count.with({ fuel: 10_000 })(5000)).toBe(5000);
    expect((await failure(count(5000))).code).toBe("LIMIT");
    expect((await failure(() => count.with({ feul: 1 }))).code).toBe("BAD_ARGUMENT");
    expect((await failure(outer.with({ fuel: Infinity }).with({ timeout: 20 })())).code).toBe("TIMEOUT");
  });

  test("a timeout ends the sandbox, and its backtrace can still be had", async () => {
    const { box, count, outer } = await open({ callTimeout: 50 });
    await box.checkpoint();
    const error = await failure(outer());
    expect(await box.backtrace(error)).toMatchObject([{ function: "inner", line: 5 }, { function: "outer" }]);
    expect((await failure(count(1))).code).toBe("TIMEOUT");
    await box.reset();
    expect(await count.with({ timeout: 5000 })(1)).toBe(1);
  });

  test("a call that is aborted before its turn is never made", async () => {
    let asked = 0;
    const { asks } = await open({ imports: { env: { ask: () => ++asked } } });
    await expect(asks.with({ signal: AbortSignal.abort("too late") })()).rejects.toBe("too late");
    expect(await asks()).toBe(2);
  });
});

test("a signal stops a loop on a worker, and a wait for the host", async () => {
  const box = await sandbox({ imports: { env: { ask: rtld.hostFunction(INT, () => wait(60_000)) } } });
  const { count, outer, asks } = await box.bind(await box.dlopen(counting), {
    count: INT_OF_INT,
    outer: VOID,
    asks: INT,
  });
  for (const call of [outer, asks]) {
    await expect(call.with({ signal: AbortSignal.timeout(50) })()).rejects.toMatchObject({
      name: "TimeoutError",
    });
    expect(await count(3)).toBe(3);
    expect(await box.readBytes(16, 1)).toHaveLength(1);
  }
});

test("an idle guest outlives limits.time while it waits for an async host function", async () => {
  const ask = () => wait(800).then(() => 1);
  const { as } = await openOn("sandbox", counting, { imports: { env: { ask } }, limits: { time: 500 } });
  expect(await (await as("asks", [], "i32"))()).toBe(2);
});
