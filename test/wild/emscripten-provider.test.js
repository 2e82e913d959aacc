import { beforeAll, expect, test } from "vitest";
import { createLinker, createSandbox, RTLD_DEFAULT } from "wasm-rtld";
import { emscripten } from "wasm-rtld/emscripten";
import { buildMainModule, MAIN_MODULE } from "../support/emscripten.js";
import { cli, failure, run } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const [EAGAIN, EBADF, ENOENT, ENOSYS] = [6, 8, 44, 52];
const ws = workspace();
let program;
beforeAll(async () => {
  program = await buildMainModule(ws);
});

async function start(create, options) {
  const linker = await create({ program, fs: { "/data/a": "abc" }, providers: [emscripten()], ...options });
  return { linker, c: await linker.bind(RTLD_DEFAULT, MAIN_MODULE) };
}

test("a main module writes a file, prints and exits", async () => {
  const { linker, stdout, status } = await run(ws, program, { fs: {}, providers: [emscripten()] });
  expect({ status, stdout: stdout() }).toEqual({ status: 7, stdout: "printed\n" });
  expect(Buffer.from(linker.readFile("/tmp/out")).toString()).toBe("written");
});

test("run and ldd add the provider", () => {
  expect(cli(["run", "--dir", `${ws.dir}::/tmp`, program])).toMatchObject({ status: 7, stdout: "printed\n" });
  expect(cli(["ldd", program]).status).toBe(0);
});

test("without a grant there are devices and no files", async () => {
  const { c } = await start(createLinker, { fs: undefined });
  expect(c.open("/tmp/new", 0o101)).toBe(-ENOENT);
  expect(c.size(program)).toBe(-ENOENT);
  expect(c.put(c.open("/dev/null", 1), "gone", 4)).toBe(4);
});

test("what is not offered gives ENOSYS, or fails by name", async () => {
  const { c } = await start(createLinker, { bindNow: true });
  expect(c.connect()).toBe(-ENOSYS);
  expect(c.draw).toThrow("undefined symbol glClear");
});

test("a script runs only with eval", async () => {
  expect((await start(createLinker, { providers: [emscripten({ eval: true })] })).c.script("AB")).toBe(67);
  const { c } = await start(createLinker);
  expect(() => c.script("AB")).toThrow("eval: true");
});

test("a checkpoint has the descriptors, the pipes and the working directory", async () => {
  const { linker, c } = await start(createSandbox);
  await c.enter("/data");
  const [file, pipe] = [await c.open("a", 0), await c.pipe()];
  await c.get(file);
  await c.put(pipe + 1, "x", 1);
  await linker.checkpoint();
  for (let round = 0; round < 2; round++) {
    expect(await c.size("a")).toBe(3);
    expect(await c.get(file)).toBe("b".charCodeAt(0));
    expect(await c.get(pipe)).toBe("x".charCodeAt(0));
    expect(await c.get(pipe)).toBe(-EAGAIN);
    expect(await c.get(pipe + 2)).toBe(-EBADF);
    await c.open("a", 0);
    await c.enter("/");
    await linker.reset();
  }
  await linker.terminate();
});

test("so has an image", async () => {
  const { linker, c } = await start(createLinker, { restorable: true });
  c.enter("/data");
  const [file, pipe] = [c.open("a", 0), c.pipe()];
  c.get(file);
  c.put(pipe + 1, "x", 1);
  const image = await linker.dump();
  await expect(createLinker({ image })).rejects.toThrow("providers: [emscripten()]");
  const { c: restored } = await start(createLinker, { image });
  expect(restored.size("a")).toBe(3);
  expect(restored.get(file)).toBe("b".charCodeAt(0));
  expect(restored.get(pipe)).toBe("x".charCodeAt(0));
  expect(restored.get(pipe)).toBe(-EAGAIN);
});

test.each([
  ["the function itself", createLinker, { providers: [emscripten] }, "BAD_ARGUMENT", "emscripten()"],
  ["no list", createLinker, { providers: emscripten() }, "BAD_ARGUMENT", "an array"],
  ["an unknown one", createLinker, { providers: [{ name: "x", options: {} }] }, "BAD_ARGUMENT", "providers"],
  ["threads", createLinker, { providers: [emscripten()], threads: true }, "UNSUPPORTED", "`threads`"],
  [
    "eval in a sandbox",
    createSandbox,
    { providers: [emscripten({ eval: true })] },
    "BAD_ARGUMENT",
    "sandbox",
  ],
])("the providers option refuses %s", async (_, create, options, code, text) => {
  expect(await failure(create(options))).toMatchObject({ code, message: expect.stringContaining(text) });
});

test("a damaged main module is the core's to refuse", async () => {
  const bytes = ws.bytes("main.wasm");
  for (let size = 9; size < bytes.length - 400; size += 97) {
    const files = { "/cut.wasm": bytes.subarray(0, size) };
    const error = await failure(createLinker({ program: "/cut.wasm", files, providers: [emscripten()] }));
    expect(error.code).toBe("BAD_OBJECT");
  }
});
