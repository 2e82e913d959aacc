import { beforeAll, describe, expect, test } from "vitest";
import { createLinker } from "wasm-rtld";
import { emscripten } from "wasm-rtld/emscripten";
import { failure, INT_OF_INT, sink } from "./support/process.js";
import { sandbox } from "./support/sandbox.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();

beforeAll(async () => {
  const write = (fd) =>
    `(i32.store (i32.const 4) (local.get 0)) (call $write (i32.const ${fd}) (i32.const 0) (i32.const 1) (i32.const 8))`;
  await ws.wat(
    "writer.wasm",
    `(module
      (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
      (memory 1) (data (i32.const 0) "\\10") (data (i32.const 16) "0123456789")
      (func $out (export "out") (param i32) (result i32) ${write(1)})
      (func (export "err") (param i32) (result i32) ${write(2)})
      (func (export "flood") (param i32) (result i32) (loop (drop (call $out (local.get 0))) (br 0)) unreachable)
      (func (export "hush") (param i32) (result i32) (try (result i32) (do (call $out (local.get 0))) (catch_all (i32.const 0)))))`,
  );
  await ws.wat(
    "tracer.wasm",
    `(module
      (import "env" "trace" (func $trace (param i32 i32 f64 f64 f64 f64 f64)))
      (memory (export "memory") 1) (data (i32.const 12) "\\04\\00\\00\\00h\\00i\\00")
      (func (export "say") (param i32) (result i32)
        (call $trace (i32.const 16) (i32.const 0) ${"(f64.const 0)".repeat(5)}) (i32.const 0)))`,
  );
  await ws.library(
    "printer.so",
    'void emscripten_out(const char *); int say(int n) { emscripten_out("hi"); return n; }',
  );
});

describe("limits.output", () => {
  async function writer(create, output) {
    const stdout = sink();
    const box = await create({ limits: { output }, stdout, stderr: stdout });
    const signatures = { out: INT_OF_INT, err: INT_OF_INT, flood: INT_OF_INT, hush: INT_OF_INT };
    return {
      box,
      text: stdout.text,
      ...(await box.bind(await box.dlopen(ws.path("writer.wasm")), signatures)),
    };
  }

  describe.each([
    ["a sandbox", sandbox],
    ["a linker", createLinker],
    ["a worker", async (options) => (await createLinker({ ...options, threads: true })).spawnThread()],
  ])("in %s", (_, create) => {
    test("counts both streams over all calls, to the byte", async () => {
      const { box, text, out, err } = await writer(create, 10);
      expect([await out(4), await err(6)]).toEqual([0, 0]);
      expect(await failure(() => out(1))).toMatchObject({
        code: "LIMIT",
        message: expect.stringContaining("limits.output"),
      });
      expect(text()).toBe("0123012345");
      expect(await box.usage()).toMatchObject({ objects: 1 });
    });

    test("ends a flood, and delivers what fits", async () => {
      const { text, flood } = await writer(create, 8);
      expect((await failure(() => flood(3))).code).toBe("LIMIT");
      expect(text()).toBe("01201201");
    });
  });

  describe.each([
    ["a sandbox", sandbox],
    ["a linker", createLinker],
  ])("in %s, beside WASI", (_, create) => {
    test.each([
      ["AssemblyScript's trace", "tracer.wasm", {}],
      ["emscripten_out", "printer.so", { providers: [emscripten()] }],
    ])("counts %s", async (_, file, options) => {
      const stdout = sink();
      const box = await create({ ...options, limits: { output: 7 }, stdout, stderr: stdout });
      const { say } = await box.bind(await box.dlopen(ws.path(file)), { say: INT_OF_INT });
      await say(0);
      await say(0);
      expect((await failure(() => say(0))).code).toBe("LIMIT");
      expect(stdout.text()).toBe("hi\nhi\nh");
    });
  });

  test("fails a sandbox's call even if the guest catches the error", async () => {
    const { hush } = await writer(sandbox, 2);
    expect((await failure(hush(3))).code).toBe("LIMIT");
  });

  test("goes back to the checkpoint's count", async () => {
    const { box, text, out, flood } = await writer(sandbox, 5);
    await out(2);
    await box.checkpoint();
    for (let round = 0; round < 2; round++) {
      await failure(flood(10));
      await box.reset();
    }
    expect(text()).toBe("01012012");
  });
});
