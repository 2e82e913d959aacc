// `wasm-rtld instrument`. test-outside/runtimes runs its output on workerd, where compiling really is forbidden.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { ROOT } from "../support/package.js";
import { cli, failure, INT } from "../support/process.js";
import { sandbox } from "../support/sandbox.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const compiled = (name) => new WebAssembly.Module(ws.bytes(`out/${name}.wasm`));
const SOURCE =
  "int host(void), rand(void); int roll(void) { return rand() + host(); } int hang(void) { for (volatile int i = 0;; i++) {} }";

beforeAll(async () => {
  await ws.library("libroll.so", SOURCE, { libc: true });
  expect(cli(["instrument", "libroll.so", "-o", "out"], { cwd: ws.dir })).toMatchObject({
    status: 0,
    stderr: "",
  });
});

test("its modules serve a sandbox, with fuel and checkpoints", async () => {
  // The engine must know LLD's constant expressions before the test compiles anything.
  await sandbox({ worker: false });
  const files = {
    "/lib/libroll.so": { bytes: ws.bytes("libroll.so"), module: compiled("libroll.so") },
    "/lib/libc.so": { bytes: readFileSync(join(ROOT, "dist/lib/libc.so")), module: compiled("libc.so") },
  };
  const box = await sandbox({
    files,
    libraryPath: ["/lib"],
    imports: { env: { host: () => 0 } },
    limits: { fuel: 10_000 },
  });
  const { roll, hang } = await box.bind(await box.dlopen("libroll.so"), { roll: INT, hang: INT });
  await box.checkpoint();
  const first = await roll();
  expect(await roll()).not.toBe(first);
  expect((await failure(hang())).code).toBe("LIMIT");
  await box.reset();
  expect(await roll()).toBe(first);
});

test("a module that was made from another file is refused", async () => {
  await ws.library("other/libroll.so", "int roll(void) { return 4; }");
  const box = await sandbox({
    files: { "/libroll.so": { bytes: ws.bytes("other/libroll.so"), module: compiled("libroll.so") } },
  });
  expect((await failure(box.dlopen("/libroll.so"))).message).toContain("instrumented from another file");
});

test.each([
  ["taken", "taken"],
  ["blocked", "blocked/libalone.so.wasm/.keep"],
])("an output that cannot be written is an error: %s", async (output, obstacle) => {
  await ws.library("libalone.so", "int alone;");
  ws.write(obstacle, "");
  expect(cli(["instrument", "libalone.so", "-o", output], { cwd: ws.dir })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^wasm-rtld instrument: error: cannot write .*\n$/),
  });
});

test("a missing dependency is an error", async () => {
  await ws.library("hidden/libgone.so", "int gone;");
  await ws.library("libneedy.so", "extern int gone; int *at = &gone;", { needs: ["hidden/libgone.so"] });
  const { status, stderr } = cli(["instrument", "libneedy.so", "-o", "none"], { cwd: ws.dir });
  expect(status).toBe(1);
  expect(stderr).toContain("libgone.so");
});
