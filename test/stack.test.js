import { describe, expect, test } from "vitest";
import { cli, failure, INT, INT_OF_INT, run, start } from "./support/process.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();
const OVERFLOW = /the stack overflowed: raise `stackSize`/;

// Each takes a number of kilobytes of stack, and writes to all of it.
const HUNGRY = `
  #define FILL(array, size) for (int i = 0; i < (size); i++) ((volatile char *)array)[i] = 0x55
  int canary[2048] = { [0 ... 2047] = 7 };
  int intact(void) { for (int i = 0; i < 2048; i++) if (canary[i] != 7) return 0; return 1; }
  __attribute__((noinline)) int opaque(volatile char *p) { return p[0] != 0; }
  int recursion(int kb) { char frame[4096]; FILL(frame, 4096); return (kb > 4 ? recursion(kb - 4) : 1) & opaque(frame); }
  int small_frames(int kb) {
    int deeper(int);
    return deeper(kb * 16);
  }
  __attribute__((noinline)) int deeper(int n) { char frame[64]; FILL(frame, 64); return (n ? deeper(n - 1) : 1) & opaque(frame); }
  int array(int kb) { char frame[kb * 1024 + 1]; FILL(frame, kb * 1024); return opaque(frame); }
  int leaf_array(int kb) { char frame[kb * 1024 + 1]; FILL(frame, kb * 1024); return ((volatile char *)frame)[kb] != 0; }
  int leaf_round(int kb) { char frame[kb * 1024]; FILL(frame, kb * 1024); return ((volatile char *)frame)[kb] != 0; }
  int aligned(int kb) { _Alignas(256) char frame[4096]; FILL(frame, 4096); return (kb > 4 ? aligned(kb - 4) : 1) & opaque(frame); }
  __attribute__((noinline)) static int huge(void) { char frame[4 << 20]; FILL(frame, sizeof frame); return opaque(frame); }
  int one_frame(int kb) { return kb > 64 ? huge() : 1; }
  int distance(int n) { char text[32], *p = text + 32; do *(volatile char *)--p = n % 10; while (n /= 10); return text + 32 - p; }
`;
const KINDS = ["recursion", "small_frames", "array", "leaf_array", "leaf_round", "aligned", "one_frame"];
const SIGNATURES = {
  intact: INT,
  ...Object.fromEntries([...KINDS, "distance"].map((name) => [name, INT_OF_INT])),
};

describe.each([
  ["-O0", ["-O0"]],
  ["-O2", []],
  ["-Oz, with no padding in its numbers", ["-Oz", "-Wl,--compress-relocations,--strip-debug"]],
])("built with %s", (_, flags) => {
  test("a worker's overflow traps before it changes anything, and the worker goes on", async () => {
    await ws.library("libhungry.so", HUNGRY, { flags });
    const { linker } = await start(ws, { threads: true, stackSize: 65536 });
    const handle = await linker.dlopen("libhungry.so");
    const thread = await linker.spawnThread();
    const remote = await thread.bind(handle, SIGNATURES);
    for (const kind of KINDS) {
      const before = new Uint8Array(linker.memory.buffer).slice(0, linker.dlsym(handle, "canary") + 8192);
      await expect(remote[kind](160), kind).rejects.toThrow(OVERFLOW);
      expect(Buffer.compare(before, new Uint8Array(linker.memory.buffer, 0, before.length)), kind).toBe(0);
      expect(await remote[kind](32), kind).toBe(1);
    }
    expect(await remote.intact()).toBe(1);
    expect(await remote.distance(12345)).toBe(5);
    linker.dispose();
  });
});

test("the first thread's overflow says what it is", async () => {
  await ws.library("libhungry.so", HUNGRY);
  const { linker } = await start(ws);
  const local = linker.bind(await linker.dlopen("libhungry.so"), SIGNATURES);
  expect(() => local.recursion(2048)).toThrow(OVERFLOW);
  expect(local.recursion(512)).toBe(1);
});

test("checks move no code, so the offsets in a trace are the file's", async () => {
  await ws.library("libtrap.so", `${HUNGRY} int fall(void) { __builtin_trap(); }`);
  const offsets = [];
  for (const threads of [false, true]) {
    const { linker } = await start(ws, { threads });
    const { fall } = linker.bind(await linker.dlopen("libtrap.so"), { fall: INT });
    const error = await Promise.resolve()
      .then(fall)
      .catch((thrown) => thrown);
    offsets.push(Number(/wasm-function\[\d+\]:(0x\w+)/.exec(error.stack)[1]));
    linker.dispose();
  }
  expect(offsets[1]).toBe(offsets[0]);
  expect([...ws.bytes("libtrap.so").subarray(offsets[0] - 1, offsets[0] + 2)]).toEqual([0, 0, 0x0b]);
});

describe("a stack size that is asked for", () => {
  const FRAME = (size) => `
    __attribute__((noinline)) static int use(volatile char *p) { return p[0] = 1; }
    int main(void) { char frame[${size}]; return 4 + use(frame); }`;

  test("with -z stack-size, or with --stack-size, is given to a position-independent program", () => {
    ws.write("big.c", FRAME("2 << 20"));
    const inWorkspace = (...args) => cli(args, { cwd: ws.dir });
    expect(inWorkspace("cc", "big.c", "-Wl,-z,stack-size=8388608", "-o", "asks.wasm").stderr).toBe("");
    expect(inWorkspace("cc", "big.c", "-o", "plain.wasm").stderr).toBe("");
    expect(inWorkspace("run", "asks.wasm").status).toBe(5);
    expect(inWorkspace("run", "plain.wasm").stderr).toMatch(OVERFLOW);
    expect(inWorkspace("run", "--stack-size", "8M", "plain.wasm").status).toBe(5);
    expect(inWorkspace("run", "--stack-size", "lots", "plain.wasm").stderr).toMatch(/a number of bytes/);
  });

  test("replaces that of a fixed-address program, and still traps when it overflows", async () => {
    await ws.library("libhungry.so", HUNGRY);
    await ws.program("fixed.wasm", FRAME("100 << 10"), { fixed: true, needs: ["libhungry.so"] });
    const { linker, status } = await run(ws, ws.path("fixed.wasm"), { stackSize: 256 << 10 });
    expect(status).toBe(5);
    const plugin = linker.bind(await linker.dlopen("libhungry.so"), SIGNATURES);
    expect(plugin.array(200)).toBe(1);
    expect(() => plugin.array(300)).toThrow(OVERFLOW);
    expect(plugin.intact()).toBe(1);
  });

  test("is refused where it cannot be given", async () => {
    await ws.plain("static.wasm", FRAME(16), []);
    const error = await failure(start(ws, { program: ws.path("static.wasm"), stackSize: 8 << 20 }));
    expect(error).toMatchObject({
      code: "UNSUPPORTED",
      message: expect.stringContaining("-z,stack-size=8388608"),
    });
    expect((await run(ws, ws.path("static.wasm"), { stackSize: 65536 })).status).toBe(5);
    expect((await failure(start(ws, { stackSize: 2 ** 31 }))).code).toBe("BAD_ARGUMENT");
  });
});
