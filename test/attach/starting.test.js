import { beforeAll, describe, expect, test } from "vitest";
import { createLinker, RTLD_DEFAULT } from "wasm-rtld";
import { attach } from "wasm-rtld/attach";
import { describeInBrowser, openPage } from "../support/browser.js";
import { INT } from "../support/process.js";
import { DIST, html, serve } from "../support/server.js";
import { workspace } from "../support/toolchain.js";
import { attachTo, buildApplication, importsOf, startApplication } from "./application.js";

const ws = workspace();
const engine = () => Object.getOwnPropertyDescriptors(WebAssembly);
const start = () => startApplication(ws.bytes("app.wasm"));
const countOf = (linker) => linker.dlsym(RTLD_DEFAULT, "count", INT)();

beforeAll(() => buildApplication(ws, "app.wasm"));

describe("leaves no trace", () => {
  test.each([
    ["a start", start],
    ["a start that throws", () => JSON.parse("")],
    ["a start that rejects", () => start().then(() => Promise.reject(new Error("late")))],
    ["a start that makes no instance", () => 0],
  ])("after %s", async (_, starter) => {
    const before = engine();
    await attach(starter).catch(() => {});
    expect(engine()).toEqual(before);
  });

  test("after a start that is cancelled", async () => {
    const before = engine();
    const signal = AbortSignal.timeout(10);
    await expect(attach(() => new Promise(() => {}), { signal })).rejects.toMatchObject({
      name: "TimeoutError",
    });
    expect(engine()).toEqual(before);
  });

  test("passes the start's own error on", async () => {
    const error = new RangeError("no licence");
    await expect(attach(() => Promise.reject(error))).rejects.toBe(error);
  });

  test("two attach at once, and an instance and a linker that start meanwhile are untouched", async () => {
    const before = engine();
    let open;
    const gate = new Promise((resolve) => (open = resolve));
    const both = Promise.all([1, 2].map(() => attach(() => gate.then(start))));
    const [other, alone] = await Promise.all([start(), createLinker()]);
    open();
    const [first, second] = await both;
    expect(first.linker.memory).toBe(first.app.memory);
    expect(second.linker.memory).toBe(second.app.memory);
    expect(alone.usage().objects).toBe(0);
    expect(Object.keys(other)).toEqual(Object.keys(await start()));
    expect(engine()).toEqual(before);
  });
});

describe("finds the instance", () => {
  test.each([
    [
      "new Instance",
      () => new WebAssembly.Instance(new WebAssembly.Module(ws.bytes("app.wasm")), importsOf()),
    ],
    [
      "compile",
      async () => WebAssembly.instantiate(await WebAssembly.compile(ws.bytes("app.wasm")), importsOf()),
    ],
    [
      "instantiateStreaming",
      () => {
        const headers = { "content-type": "application/wasm" };
        return WebAssembly.instantiateStreaming(new Response(ws.bytes("app.wasm"), { headers }), importsOf());
      },
    ],
  ])("that %s makes", async (_, starter) => {
    expect(countOf((await attach(starter)).linker)).toBe(41);
  });

  test("that the result leads to, among several", async () => {
    const { app, linker } = await attach(async () => {
      const [, kept] = [await start(), await start(), await start()];
      return { inner: { heap: new Uint8Array(kept.memory.buffer) }, count: () => kept.count() };
    });
    app.count();
    expect(countOf(linker)).toBe(42);
  });

  test("or says that it cannot tell", async () => {
    const starter = () =>
      start()
        .then(start)
        .then(() => "ready");
    await expect(attach(starter)).rejects.toMatchObject({
      app: "ready",
      message: expect.stringContaining("2 instances"),
    });
  });

  test("that instantiateWasm makes from the `program` option", async () => {
    const starter = ({ instantiateWasm }) => new Promise((resolve) => instantiateWasm(importsOf(), resolve));
    const { app, linker } = await attach(starter, { program: ws.path("app.wasm") });
    expect(linker.memory).toBe(app.exports.memory);
  });

  test("or fails if that hook does, though the application is never told", async () => {
    const starter = ({ instantiateWasm }) => new Promise((resolve) => instantiateWasm({ env: {} }, resolve));
    await expect(attach(starter, { program: ws.path("app.wasm") })).rejects.toThrow(WebAssembly.LinkError);
  });

  test("of a module that was compiled earlier, if `program` names its file", async () => {
    const module = new WebAssembly.Module(ws.bytes("app.wasm"));
    const starter = () => WebAssembly.instantiate(module, importsOf());
    await expect(attach(starter)).rejects.toThrow("`program` option");
    expect(countOf((await attach(starter, { program: ws.path("app.wasm") })).linker)).toBe(41);
  });
});

describe("an application that cannot be attached gets the reason, and runs", () => {
  const MALLOC = '(func (export "malloc") (param i32) (result i32) i32.const 0)';
  const [MEMORY, TABLE] = ['(memory (export "memory") 1)', '(table (export "table") 1 funcref)'];
  test.each([
    ["minified", '(memory (export "a") 1) (table (export "b") 1 funcref)'],
    ["threads", `(memory (export "memory") 1 1 shared) ${TABLE} ${MALLOC}`],
    ["Asyncify", `${MEMORY} ${TABLE} ${MALLOC} (func (export "asyncify_start_unwind") (param i32))`],
    ["function table", `${MEMORY} ${MALLOC}`],
    ["no malloc", `${MEMORY} ${TABLE} (func (export "initialise"))`],
  ])("%s", async (reason, parts) => {
    await ws.wat("refused.wasm", `(module ${parts} (func (export "run") (result i32) i32.const 7))`);
    const error = await attach(() => WebAssembly.instantiate(ws.bytes("refused.wasm"))).catch((each) => each);
    expect(error).toMatchObject({ code: "UNSUPPORTED", message: expect.stringContaining(reason) });
    expect(error.app.instance.exports.run()).toBe(7);
  });
});

test.each([
  [{ threads: true }, "UNSUPPORTED", "`threads`"],
  [{ env: { LD_AUDIT: "auditor.so" } }, "UNSUPPORTED", "`LD_AUDIT`"],
  [{ limits: { fuel: 1 } }, "UNSUPPORTED", "`limits.fuel`"],
  [{ checkHeap: true }, "UNSUPPORTED", "`checkHeap`"],
  [{ restorable: true }, "UNSUPPORTED", "`restorable`"],
  [{ stackSize: 1 << 20 }, "UNSUPPORTED", "`stackSize`"],
  [{ libraryPaths: [] }, "BAD_ARGUMENT", "libraryPath"],
  [{ program: "/nowhere.wasm" }, "NOT_FOUND", "nowhere.wasm"],
])("refuses %j before the application starts", async (options, code, text) => {
  let isStarted = false;
  const refusal = attach(() => (isStarted = true), options);
  await expect(refusal).rejects.toMatchObject({ code, message: expect.stringContaining(text) });
  expect(isStarted).toBe(false);
});

test("`integrity` and `preload` apply to libraries, and not to the application", async () => {
  await ws.library("extra.so", "int extra(void) { return 3; }");
  const { linker } = await attachTo(ws, "app.wasm", {
    preload: ["extra.so"],
    integrity: { "extra.so": "unchecked" },
  });
  expect(linker.dlsym(RTLD_DEFAULT, "extra", INT)()).toBe(3);
  const error = await attachTo(ws, "app.wasm", { preload: ["extra.so"], integrity: {} }).catch(
    (each) => each,
  );
  expect(error.code).toBe("DENIED");
  expect(error.app.count()).toBe(41);
});

describeInBrowser("in a page", () => {
  test("two attach at once while a third instance starts, and each gets its own", async () => {
    const { origin } = await serve({ mounts: { "/": ws.dir, "/dist/": DIST }, routes: { "/": html("") } });
    const page = await openPage(origin);
    const script = `(async () => {
      const { attach } = await import("/dist/browser/attach.js");
      const { instantiate } = WebAssembly;
      const start = async () =>
        (await WebAssembly.instantiateStreaming(fetch("/app.wasm"), { env: { host_scale() {} } })).instance.exports;
      const other = start();
      const both = await Promise.all([attach(() => other.then(start)), attach(() => start().then(async (app) => (await other, app))), start()]);
      return {
        own: both.slice(0, 2).map(({ app, linker }) => linker.memory === app.memory),
        third: both[2].count(),
        isPutBack: WebAssembly.instantiate === instantiate,
      };
    })()`;
    expect(await page.evaluate(script)).toEqual({ own: [true, true], third: 41, isPutBack: true });
  });
});
