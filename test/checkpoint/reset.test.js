import { rmSync } from "node:fs";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { ExitError, FatalError, hostFunction, RTLD_DEFAULT, RTLD_GLOBAL, RTLD_LAZY } from "wasm-rtld";
import { failure, INT, sink } from "../support/process.js";
import { sandbox } from "../support/sandbox.js";
import { workspace } from "../support/toolchain.js";
import { buildGuests, STATEFUL_SIGNATURES } from "./fixtures.js";

const ws = workspace();
const VOID = { parameters: [], result: "void" };
beforeAll(() => buildGuests(ws));

async function started(options) {
  const counts = { began: 0 };
  const env = { began: () => void counts.began++, ...options?.env };
  const box = await sandbox({ libraryPath: [ws.dir], fs: {}, imports: { env }, ...options, env: {} });
  const handle = await box.dlopen("stateful.so", RTLD_LAZY | RTLD_GLOBAL);
  return { box, handle, counts, guest: await box.bind(handle, STATEFUL_SIGNATURES) };
}

async function forkOf(box) {
  const fork = await box.fork();
  onTestFinished(() => fork.terminate());
  return fork;
}

const codeOf = async (work) => (await failure(work)).code;

describe("reset", () => {
  test.each([
    ["trap", expect.any(WebAssembly.RuntimeError)],
    ["quit", expect.any(ExitError)],
    ["die", expect.any(FatalError)],
    ["hang", expect.objectContaining({ code: "TIMEOUT" })],
  ])("comes back from a %s, each time, and runs no constructor", async (how, error) => {
    const { box, guest, counts } = await started({ callTimeout: 500 });
    await box.dlopen("ordinary.wasm");
    expect(await guest.next()).toBe(11);
    await box.checkpoint();
    for (let round = 0; round < 2; round++) {
      await expect(guest[how]()).rejects.toEqual(error);
      await box.reset();
      expect(await guest.next()).toBe(12);
    }
    expect(counts.began).toBe(2);
  });

  test("leaves nothing in pages that were grown later", async () => {
    const { box, guest } = await started();
    const pages = await guest.pages();
    await box.checkpoint();
    await guest.remember("", 4 << 20);
    const address = await guest.remember("a secret", 1 << 20);
    expect(await box.readString(address)).toBe("a secret");
    await box.reset();
    expect(await guest.pages()).toBe(pages);
    await guest.remember("", 8 << 20);
    expect(await box.readString(address)).toBe("");
  });

  test("revives earlier handles and functions, and refuses later ones even when their numbers recur", async () => {
    const { box } = await started();
    const earlier = await box.dlopen("a.so");
    const step = await box.dlsym(earlier, "step", INT);
    await box.checkpoint();
    await box.dlclose(earlier);
    const later = await box.dlopen("ordinary.wasm");
    const laterStep = await box.dlsym(later, "step", INT);
    expect(await codeOf(step())).toBe("BAD_HANDLE");

    await box.reset();
    const again = await box.dlopen("ordinary.wasm");
    await box.dlsym(again, "step", INT);
    expect(again.value).toBe(later.value);
    expect(await codeOf(box.dlclose(later))).toBe("BAD_HANDLE");
    expect(await codeOf(laterStep())).toBe("BAD_HANDLE");
    later[Symbol.dispose]();
    expect(await box.dlsym(again, "step")).toBeGreaterThan(0);
    expect(await step()).toBe(1011);
    await box.dlclose(earlier);
  });

  test("keeps a function with its definer, and an unloaded one refused", async () => {
    const { box } = await started();
    const [a, b] = [await box.dlopen("a.so"), await box.dlopen("b.so")];
    const [ofA, ofB] = [await box.dlsym(a, "step", INT), await box.dlsym(b, "step", INT)];
    await box.dlclose(a);
    const gone = await box.dlopen("ordinary.wasm");
    const ofGone = await box.dlsym(gone, "step", INT);
    await box.dlclose(gone);
    const ofHost = await box.dlsym(RTLD_DEFAULT, "began", VOID);
    await box.checkpoint();
    await box.reset();
    expect([await ofA(), await ofB(), await ofHost()]).toEqual([1011, 2012, undefined]);
    expect(await codeOf(ofGone())).toBe("BAD_HANDLE");
  });

  test("undoes a later reload, and keeps an earlier one", async () => {
    const { box } = await started();
    const path = ws.write("changing.so", ws.bytes("a.so"));
    const handle = await box.dlopen(path);
    const step = await box.dlsym(handle, "step", INT);
    const reloadAs = async (value) => {
      await ws.library("changing.so", `int step(void) { return ${value}; }`);
      await box.reload(handle);
    };
    await reloadAs(1);
    await box.checkpoint();
    await reloadAs(2);
    expect(await step()).toBe(2);
    await box.reset();
    expect(await step()).toBe(1);
  });

  test("brings back a callback, here and in a fork", async () => {
    const { box, guest, handle } = await started({ callTimeout: 500 });
    const callback = await box.callback(INT, () => 7);
    await box.checkpoint();
    callback.dispose();
    await guest.hang().catch(() => {});
    await box.reset();
    expect(await guest.invoke(callback.address)).toBe(7);
    const other = await box.callback(INT, () => 8);
    expect([await guest.invoke(other.address), await guest.invoke(callback.address)]).toEqual([8, 7]);
    const { invoke } = await (await forkOf(box)).bind(handle.value, STATEFUL_SIGNATURES);
    expect(await invoke(callback.address)).toBe(7);
  });

  describe("that is waiting behind a call", () => {
    async function serving(options) {
      const { box, guest, handle } = await started(options);
      const invoke = await box.dlsym(handle, "invoke", { parameters: [{ function: INT }], result: "i32" });
      await box.checkpoint();
      const serve = (work) =>
        Promise.allSettled([work(), box.reset()]).then(([{ value, reason }]) => value ?? reason.code);
      return { box, guest, invoke, serve };
    }

    test("is not passed by the next request while a callback awaits", async () => {
      const { box, guest, invoke, serve } = await serving();
      const text = await box.malloc(2);
      await box.writeBytes(text, Uint8Array.of(0, 0));
      await box.checkpoint();
      let later;
      const first = serve(() =>
        invoke(async () => {
          await guest.next();
          await box.writeBytes(text, Uint8Array.of(65));
          later = serve(() => Promise.all([box.readString(text), guest.next()]));
          return guest.next();
        }),
      );
      expect([await first, await later]).toEqual([12, ["", 11]]);
    });

    test.each([
      ["returns", "next", 11],
      ["hangs", "hang", "TIMEOUT"],
    ])("keeps the callbacks of later requests, if that call %s", async (_, name, outcome) => {
      const { box, guest, invoke, serve } = await serving({ callTimeout: 2000 });
      const requests = [serve(guest[name]), serve(() => invoke(() => 5)), box.callback(INT, () => 6)];
      const [first, second, callback] = await Promise.all(requests);
      expect([first, second, await guest.invoke(callback.address)]).toEqual([outcome, 5, 6]);
    });
  });

  test("lets a program run again", async () => {
    const source = '#include <stdio.h>\nint n; int main(void) { printf("%c%d", getchar(), ++n); return 5; }';
    const stdout = sink();
    const box = await sandbox({ program: await ws.program("main.wasm", source), stdin: "xy", stdout });
    await box.checkpoint();
    expect([await box.run(), await box.reset(), await box.run()]).toEqual([5, undefined, 5]);
    expect(stdout.text()).toBe("x1x1");
  });

  test("takes its turn among calls that are not awaited", async () => {
    const { box, guest } = await started({ callTimeout: 500 });
    const calls = [box.checkpoint(), guest.next(), guest.hang(), guest.next(), box.reset(), guest.next()];
    const outcomes = await Promise.all(calls.map((each) => each.catch(({ code }) => code)));
    expect(outcomes).toEqual([undefined, 11, "TIMEOUT", "TIMEOUT", undefined, 11]);
  });

  test.each(["reset", "fork"])(
    "%s needs a checkpoint, and a sandbox that has not been terminated",
    async (method) => {
      const box = await sandbox();
      expect(await codeOf(box[method]())).toBe("BAD_ARGUMENT");
      await box.checkpoint();
      await box.terminate();
      expect(await codeOf(box[method]())).toBe("BAD_HANDLE");
    },
  );
});

test("a fork is independent, reads no file, outlives its parent and can itself be reset", async () => {
  const { box, guest, handle, counts } = await started();
  const plugin = await box.dlopen(ws.write("fleeting.so", ws.bytes("a.so")));
  await guest.put(await guest.create("/file"), "parent");
  await box.checkpoint();
  rmSync(ws.path("fleeting.so"));
  await guest.next();
  const fork = await forkOf(box);
  const twin = await fork.bind(handle.value, STATEFUL_SIGNATURES);
  await twin.put(4, " and fork");
  expect(Buffer.from(await box.readFile("/file")).toString()).toBe("parent");
  expect(await codeOf(fork.dlclose(handle))).toBe("BAD_HANDLE");
  await box.terminate();
  expect(await (await fork.dlsym(plugin.value, "step", INT))()).toBe(1011);
  expect(Buffer.from(await fork.readFile("/file")).toString()).toBe("parent and fork");
  await fork.reset();
  expect(Buffer.from(await fork.readFile("/file")).toString()).toBe("parent");
  expect(counts.began).toBe(2);
});

describe("a checkpoint is refused, and the earlier one and the present state stay,", () => {
  async function refused(options, reason, spoil) {
    const { box, guest } = await started(options);
    await box.checkpoint();
    await guest.next();
    await spoil(box);
    expect(await failure(box.checkpoint())).toMatchObject({
      code: "UNSUPPORTED",
      message: expect.stringContaining(reason),
    });
    expect(await guest.next()).toBe(12);
    await box.reset();
    expect(await guest.next()).toBe(11);
    await box.checkpoint();
  }
  const calling = (file, name) => async (box) => (await box.dlsym(await box.dlopen(file), name, VOID))();

  test("while a guest's thread runs", async () => {
    const source = `__attribute__((import_module("wasi"), import_name("thread-spawn"))) int start(int);
      void wasi_thread_start(int id, int word) { __builtin_wasm_memory_atomic_wait32(&word, word, -1); }
      void spawn(void) { start(0); }`;
    await ws.library("spawner.so", source, { tls: true });
    await refused({ threads: true }, "thread", calling("spawner.so", "spawn"));
  });

  test("when guest code has changed a table", () =>
    refused({}, "a table of", calling("ordinary.wasm", "rewire")));

  test("with a vector in a global", async () => {
    await ws.wat("vector.wasm", "(module (global (mut v128) (v128.const i64x2 1 2)))");
    await refused({}, "vector", (box) => box.dlopen("vector.wasm"));
  });

  test("with a module that the host compiled", async () => {
    await ws.library("plain.so", "int x;");
    const bytes = ws.bytes("plain.so");
    const files = { "/compiled.so": { bytes, module: new WebAssembly.Module(bytes) } };
    await refused({ files }, "compiled module", (box) => box.dlopen("/compiled.so"));
  });

  test("while guest code holds a function that a host function returned", async () => {
    await ws.library("asks.so", "void *pick(void); void ask(void) { pick(); }");
    const pick = hostFunction({ parameters: [], result: { function: INT } }, () => () => 1);
    await refused({ env: { pick } }, "returned", calling("asks.so", "ask"));
  });
});
