// Sandboxes in each place where they can run, and forks with rights of their own.
import { AsyncLocalStorage } from "node:async_hooks";
import { spawn } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { mkdirSync, readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { createSandbox, createWorkerPool, hostFunction } from "wasm-rtld";
import { ROOT } from "../support/package.js";
import { failure, INT, INT_OF_INT, sink } from "../support/process.js";
import { sandbox } from "../support/sandbox.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const VOID = { parameters: [], result: "void" };
const TEXT = { parameters: ["string"], result: "void" };
const SIGNATURES = {
  next: INT,
  who: INT,
  take: { parameters: ["i32"], result: "pointer" },
  give: { parameters: ["pointer"], result: "void" },
  say: TEXT,
  save: TEXT,
  writable: INT,
  first: INT,
  hang: VOID,
  trap: VOID,
  leave: VOID,
  fill: INT,
  flood: VOID,
  tell: VOID,
  flip: { parameters: ["buffer", "i32"], result: "void" },
};
const pool = createWorkerPool({ size: 1 });
let plugin;

afterAll(() => pool.terminate());
beforeAll(async () => {
  plugin = await ws.library(
    "libtenant.so",
    `#include <stdio.h>
     #include <stdlib.h>
     #include <unistd.h>
     int id(void); void note(const char *);
     int count;
     int next(void) { return ++count; }
     int who(void) { return id(); }
     void tell(void) { note("hello"); }
     void *take(int size) { return malloc(size); }
     void give(void *block) { free(block); }
     void say(const char *text) { puts(text); }
     void save(const char *text) { FILE *file = fopen("/data/note", "w"); fputs(text, file); fclose(file); }
     int writable(void) { return access("/data/note", W_OK) == 0; }
     int first(void) { return getchar(); }
     void hang(void) { for (volatile int i = 0;; i++) {} }
     void trap(void) { __builtin_trap(); }
     void leave(void) { exit(3); }
     int fill(void) { int n = 0; for (void *volatile block; (block = malloc(1 << 20));) n++; return n; }
     void flood(void) { for (;;) printf("%50000d\\n", count); }
     void flip(char *bytes, int size) { bytes[size - 1] ^= 1; }`,
    { libc: true },
  );
});

const importsOf = (id, note = () => {}) => ({ env: { id, note: hostFunction(TEXT, note) } });

/** A sandbox with a checkpoint, and a function that makes bound forks of it. */
async function template(options) {
  const box = await sandbox({ imports: importsOf(() => 0), ...options });
  const handle = await box.dlopen(plugin);
  const bound = await box.bind(handle, SIGNATURES);
  await box.checkpoint();
  async function fork(changes) {
    const tenant = await box.fork(changes);
    onTestFinished(() => tenant.terminate());
    return { box: tenant, ...(await tenant.bind(handle.value, SIGNATURES)) };
  }
  return { box, handle, ...bound, fork };
}

function directory(name, readOnly = false) {
  mkdirSync(ws.path(name), { recursive: true });
  return { "/data": { directory: ws.path(name), readOnly } };
}

describe.each([
  ["a worker of its own", true],
  ["the caller's thread", false],
  ["a pool", pool],
])("a sandbox on %s", (place, worker) => {
  test("resets, whether or not its memory has grown", async () => {
    const { box, next, take } = await template({ worker });
    for (const size of [16, 4 << 20, 16]) {
      const block = await take(size);
      await box.writeBytes(block, Uint8Array.of(7));
      expect(await next()).toBe(1);
      await box.reset();
      expect(await take(size)).toBe(block);
      expect(await box.readBytes(block, 1)).toEqual(Uint8Array.of(0));
      await box.reset();
    }
  });

  test("has forks with their own imports, streams, mounts and limits", async () => {
    const [theirs, ours] = [sink(), sink()];
    const { fork, who } = await template({ worker, stdout: theirs, mounts: directory(`${place}/template`) });
    const tenant = await fork({
      imports: { env: { note: hostFunction(TEXT, () => {}), id: () => 7 } },
      stdin: "x",
      stdout: ours,
      mounts: directory(`${place}/tenant`),
      limits: { memory: 8 << 20 },
    });
    await tenant.say("mine");
    await tenant.save("kept");
    expect(await tenant.who()).toBe(7);
    expect(await tenant.first()).toBe(120);
    expect(await tenant.fill()).toBeLessThan(8);
    expect(await who()).toBe(0);
    expect(ours.text()).toBe("mine\n");
    expect(theirs.text()).toBe("");
    expect(readFileSync(ws.path(`${place}/tenant/note`), "utf8")).toBe("kept");
    await tenant.box.reset();
    expect(await (await tenant.box.dlsym(await tenant.box.dlopen(plugin), "who", INT))()).toBe(7);
  });

  test("has forks that may write where their template may not, and the other way round", async () => {
    const reader = await template({ worker, mounts: directory(`${place}/shared`, true) });
    const writer = await reader.fork({ mounts: directory(`${place}/shared`) });
    await writer.save("written");
    expect(readFileSync(ws.path(`${place}/shared/note`), "utf8")).toBe("written");
    const owner = await template({ worker, mounts: directory(`${place}/shared`) });
    const guest = await owner.fork({ mounts: directory(`${place}/shared`, true) });
    expect(await Promise.all([reader, writer, owner, guest].map((each) => each.writable()))).toEqual([
      0, 1, 1, 0,
    ]);
  });

  test("tells what it costs", async () => {
    const { box, take, give } = await template({ worker });
    const before = await box.usage();
    const blocks = [await take(1000), await take(100 << 20)];
    const after = await box.usage();
    expect(after.size - before.size).toBeGreaterThanOrEqual(99 << 20);
    expect(after.heap - before.heap - 1000 - (100 << 20)).toSatisfy((extra) => extra >= 0 && extra < 128);
    expect(after.fuel).toBeGreaterThan(before.fuel);
    for (const block of blocks) await give(block);
    expect((await box.usage()).heap - before.heap).toBeLessThan(64);
  });

  test("gives a host function and `stdout` the context of the call that caused them", async () => {
    const [storage, seen] = [new AsyncLocalStorage(), []];
    const see = () => seen.push(storage.getStore());
    const { who, say, tell } = await template({ worker, imports: importsOf(see, see), stdout: see });
    await Promise.all([storage.run("a", who), storage.run("b", say, "text"), storage.run("c", tell)]);
    expect(seen).toEqual(["a", "b", "c"]);
  });

  test("copies a large buffer both ways, and leaves the caller's usable", async () => {
    const { flip } = await template({ worker });
    const bytes = new Uint8Array(1 << 20);
    await flip(bytes, bytes.length);
    expect(bytes.at(-1)).toBe(1);
  });

  test("has a limit on output by default", async () => {
    const { flood } = await template({ worker, stdout() {} });
    expect((await failure(flood())).message).toContain("limits.output");
  });
});

test.each([
  [{ imports: { env: { id: () => 1 } } }, "env.note is missing"],
  [{ imports: { env: { ...importsOf(() => 1).env, more() {} } } }, "the template has no env.more"],
  [{ imports: { env: { id: () => 1, note: hostFunction(INT_OF_INT, () => 1) } } }, "same type"],
  [{ mounts: { "/other": { directory: "." } } }, "the template has no /other"],
  [{ limits: { table: 2_000_000 } }, "limits.table"],
  [{ limits: { memory: 65536 } }, "the checkpoint needs"],
  [{ allow: ["/"] }, '"allow" is unknown'],
  [{ worker: {} }, "createWorkerPool"],
])("a fork with %j is refused", async (changes, message) => {
  const { fork } = await template({ worker: false });
  expect((await failure(fork(changes))).message).toContain(message);
});

test("a fork that names one limit keeps its template's others, and can run elsewhere", async () => {
  const { fork } = await template({ worker: false, limits: { memory: 8 << 20 } });
  for (const worker of [true, pool])
    expect(await (await fork({ worker, limits: { fuel: 1e6 } })).fill()).toBeLessThan(8);
});

describe("on the caller's thread", () => {
  test("`memory` and `view` reach the guest's memory in place", async () => {
    const { box, handle, next } = await template({ worker: false });
    const address = await box.dlsym(handle, "count");
    box.view(address, { struct: { value: "i32" } }).value = 41;
    expect(await next()).toBe(42);
    expect(new Int32Array(box.memory.buffer, address, 1)[0]).toBe(42);
  });

  test("without JSPI, an async host function is refused unless it is void", async () => {
    const notes = [];
    const imports = importsOf(
      hostFunction(INT, async () => 1),
      async (text) => void notes.push(text),
    );
    const { box, who, tell } = await template({ worker: false, imports });
    if (WebAssembly.Suspending) expect(await who()).toBe(1);
    else
      expect(await failure(who())).toMatchObject({
        code: "WOULD_BLOCK",
        message: expect.stringContaining("id"),
      });
    await tell();
    expect(notes).toEqual(["hello"]);
    expect(await box.readBytes(16, 1)).toHaveLength(1);
  });
});

describe("in a pool", () => {
  test("a sandbox that hangs, traps, exits or fills its memory harms no neighbour", async () => {
    const { fork } = await template({ worker: pool, limits: { memory: 8 << 20 }, callTimeout: 5000 });
    const [good, bad] = [await fork(), await fork({ callTimeout: 300 })];
    for (const [index, name] of ["trap", "fill", "leave", "hang"].entries()) {
      // The neighbour's bound is shorter than its wait for the worker, which must not count.
      const [, answer] = await Promise.allSettled([bad[name](), good.next.with({ timeout: 250 })()]);
      expect(answer.value).toBe(index + 1);
    }
    await bad.box.terminate();
    expect(await good.next()).toBe(5);
  });

  test("calls take turns, however many one sandbox has queued", async () => {
    const order = [];
    const { fork } = await template({ worker: pool });
    const [a, b] = await Promise.all(
      ["a", "b"].map((name) => fork({ imports: importsOf(() => order.push(name)) })),
    );
    await Promise.all([...Array.from({ length: 20 }, () => a.who()), b.who(), b.who()]);
    expect(order.lastIndexOf("b")).toBeLessThan(5);
  });

  test("terminating a sandbox frees the worker from its call", async () => {
    const { fork, next } = await template({ worker: pool, timeout: 600_000 });
    const events = new EventEmitter();
    const never = () => new Promise(() => events.emit("called"));
    const bad = await fork({ imports: importsOf(never) });
    const call = failure(bad.who());
    await once(events, "called");
    await bad.box.terminate();
    expect((await call).code).toBe("BAD_HANDLE");
    expect(await next()).toBe(1);
  });

  test("terminating the pool ends its sandboxes, and it takes no more", async () => {
    const worker = createWorkerPool({ size: 2 });
    const { next } = await template({ worker });
    await worker.terminate();
    expect((await failure(next())).code).toBe("BAD_HANDLE");
    expect((await failure(createSandbox({ worker }))).code).toBe("BAD_HANDLE");
    expect((await failure(() => createWorkerPool({ size: 0 }))).code).toBe("BAD_ARGUMENT");
  });
});

test("a flood of output into a pipe that nobody reads holds up neither timers nor the timeout", async () => {
  const script = `
    import { createSandbox } from "wasm-rtld";
    const box = await createSandbox({ callTimeout: 1000, imports: { env: { id() {}, note() {} } } });
    const flood = await box.dlsym(await box.dlopen(${JSON.stringify(plugin)}), "flood", { parameters: [], result: "void" });
    setTimeout(() => console.error("timer"), 200);
    await flood().catch((error) => console.error(error.code));`;
  const child = spawn(process.execPath, ["--input-type=module", "-e", script], { cwd: ROOT });
  onTestFinished(() => void child.kill("SIGKILL"));
  let text = "";
  while (!text.endsWith("TIMEOUT\n") && text.length < 20) text += await once(child.stderr, "data");
  expect(text).toBe("timer\nTIMEOUT\n");
});
