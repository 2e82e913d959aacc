// Overflows that do not run off address 0, and stacks that a trap must not use up.
import asc from "assemblyscript/asc";
import binaryen from "assemblyscript/binaryen";
import { describe, expect, test } from "vitest";
import { INT, INT_OF_INT, run, start } from "./support/process.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();
const OVERFLOW = /the stack overflowed: raise `stackSize`/;

// A function that calls no other never writes the stack pointer back, so its overflow is the hardest to see.
// Each takes more than 64 KB of stack if it is given 1, and little if it is given 0.
const LEAVES = {
  from_float: "volatile double sigma = big * 20000 + 3; char k[(int)(sigma * 6)]; TOUCH(k);",
  chosen: "TOUCH(__builtin_alloca(big ? 1 << 19 : 64));",
  constant: "if (big) TOUCH(__builtin_alloca(1 << 17));",
  // wasm-opt writes this size in another way than the last.
  megabyte: "if (big) TOUCH(__builtin_alloca(1 << 20));",
  after_a_frame: "volatile int k[4]; k[big] = 1; if (big) TOUCH(__builtin_alloca(1 << 20));",
  without_a_frame:
    '_Pragma("nounroll") for (int i = 0; i < big * 5000 + 2; i++) TOUCH(__builtin_alloca(32));',
  in_a_loop: "for (volatile int i = 0; i < big * 5000 + 2; i++) TOUCH(__builtin_alloca(32));",
  wide: "volatile long long n = big * 9000 + 1; long double k[n]; TOUCH(k);",
  shifted: "char k[64 << (big * 11)]; TOUCH(k);",
  switched: `volatile int one = 1, two = 2; int n;
    if (big) n = one << 17; else { n = two << 5; one = 0; }
    TOUCH(__builtin_alloca(n));`,
  second_of_two: "for (volatile int i = 0; i < 2; i++) { char k[i * big * 99999 + 1]; TOUCH(k); }",
  from_vector: `volatile int __attribute__((vector_size(16))) v = { big * 99999, 1 };
    char k[(v + v)[0] + 1]; TOUCH(k);`,
};

// These call others, so they write it back. wasm-opt writes a frame of 64 bytes in another way than the rest.
const recursion = (size) => `volatile char k[${size}]; static int depth; k[0] = big * 5000 > depth++;
    if (k[0]) deep_${size}(big); depth = k[1] & 0;`;
const CALLERS = {
  ...Object.fromEntries([32, 64, 1024].map((size) => [`deep_${size}`, recursion(size)])),
  frame_then_array: `volatile char k[32]; k[0] = chosen(0); char v[big * 99999 + k[0]]; TOUCH(v); chosen(0);`,
};

// These subtract from an address in the frame without making room.
const INNOCENT = {
  biased: "volatile int k[16]; for (volatile int i = 100000; i < 100016; i++) k[i - 100000] = big;",
  far_below: "volatile char k[16]; volatile int i = 1 << 20; k[i - (1 << 20)] = big;",
  distance: `_Alignas(16) char k[big + 16]; char *volatile far = (char *)((unsigned)k + 4096 & -16);
    volatile int apart = k - far; far = (char *)4096; apart = k - far; TOUCH(k);`,
};

const ALL = { ...LEAVES, ...CALLERS, ...INNOCENT };
const SOURCE = `#define TOUCH(p) (*(volatile char *)(p) = 0x55)
  ${Object.entries(ALL)
    .map(([name, body]) => `__attribute__((noinline)) int ${name}(int big) { ${body} return 1; }`)
    .join("\n")}`;

function optimised(bytes) {
  const module = binaryen.readBinary(bytes);
  module.optimize();
  return module.emitBinary();
}

describe.each([
  ["-O0", ["-O0"]],
  ["-O2", ["-msimd128"]],
  ["-Oz, with no padding in its numbers", ["-Oz", "-Wl,--compress-relocations,--strip-debug"]],
  ["-O2 and then wasm-opt", ["-msimd128"], optimised],
])("built with %s", (_, flags, edit = (bytes) => bytes) => {
  test("an overflow on a thread traps first, however the function works out the size", async () => {
    await ws.library("libleaves.so", SOURCE, { flags });
    ws.write("libleaves.so", edit(ws.bytes("libleaves.so")));
    const { linker } = await start(ws, { threads: true, stackSize: 65536 });
    const thread = await linker.spawnThread();
    const signatures = Object.fromEntries(Object.keys(ALL).map((name) => [name, INT_OF_INT]));
    const remote = await thread.bind(await linker.dlopen("libleaves.so"), signatures);
    for (const name of Object.keys({ ...LEAVES, ...CALLERS })) {
      await expect(remote[name](1), name).rejects.toThrow(OVERFLOW);
      expect(await remote[name](0), name).toBe(1);
    }
    for (const name of Object.keys(INNOCENT)) expect(await remote[name](1), name).toBe(1);
    linker.dispose();
  });
});

describe("a fixed-address program whose stack follows its data", () => {
  const PROGRAM = `
    int report(int), depth(void);
    volatile int data[64] = { [0 ... 63] = 7 }, zeroed[4096];
    __attribute__((noinline)) static int use(volatile char *p) { return p[0]; }
    static int recurse(int n) {
      volatile char frame[1024];
      for (int i = 0; i < 1024; i++) frame[i] = 0x55;
      report(data[63] == 7 && zeroed[4095] == 0);
      return n ? recurse(n - 1) & use(frame) : 1;
    }
    int main(void) { return recurse(depth()); }`;
  const LATE = "-Wl,--no-stack-first,--allow-undefined";
  const build = {
    "with libraries in mind": () => ws.program("late.wasm", PROGRAM, { fixed: true, flags: [LATE] }),
    "with its layout exported": () =>
      ws.program("late.wasm", PROGRAM, { fixed: true, flags: [`${LATE},--export=__data_end`] }),
    "statically, and stripped": () => ws.plain("late.wasm", PROGRAM, [`${LATE},-s`]),
  };

  test.each(Object.keys(build))("traps before it overwrites the data, if it was linked %s", async (how) => {
    const program = await build[how]();
    const reports = new Set();
    const withDepth = (depth) =>
      run(ws, program, {
        imports: { env: { depth: () => depth, report: (intact) => reports.add(intact).size } },
      });
    expect((await withDepth(50)).status).toBe(1);
    await expect(withDepth(200)).rejects.toThrow(OVERFLOW);
    expect([...reports]).toEqual([1]);
  });
});

describe("an ordinary module's own stack", () => {
  const MODULE = `
    int ask(volatile char *);
    #define API(name) __attribute__((export_name(#name))) int name
    API(work)(int fails) { volatile char frame[1024]; frame[0] = fails; if (ask(frame) + fails == 1) __builtin_trap(); return 1; }
    API(where)(void) { volatile char frame[256]; return (int)frame; }
    API(stackAlloc)(int size) {
      __asm__(".globaltype __stack_pointer, i32\\nglobal.get __stack_pointer\\nlocal.get %0\\ni32.sub\\nglobal.set __stack_pointer" :: "r"(size));
      return 0;
    }`;
  const SIGNATURES = { work: INT_OF_INT, where: INT, stackAlloc: INT_OF_INT };

  async function open(flags, options) {
    await ws.plain("own.wasm", MODULE, ["-nostdlib", "-Wl,--no-entry,--allow-undefined,-s", ...flags]);
    const host = { ask: () => 0 };
    const { linker } = await start(ws, { imports: { env: { ask: () => host.ask() } }, ...options });
    return { host, linker, ...linker.bind(await linker.dlopen("own.wasm"), SIGNATURES) };
  }

  test.each([
    [["-O0"], {}],
    [["-O2"], {}],
    [["-O2"], { threads: true }],
  ])("is whole again after a trap or an exception, with %j and %j", async (flags, options) => {
    const { host, linker, work, where } = await open(flags, options);
    const before = where();
    for (let round = 0; round < 100; round++) expect(() => work(1)).toThrow("unreachable");
    host.ask = () => {
      throw new Error("refused");
    };
    for (let round = 0; round < 100; round++) expect(() => work(0)).toThrow("refused");
    expect(where()).toBe(before);
    linker.dispose();
  });

  test("keeps the frames of the calls that are still under way", async () => {
    const { host, work, where } = await open([]);
    host.ask = () => {
      host.ask = () => 0;
      const before = where();
      expect(() => work(1)).toThrow("unreachable");
      expect(where()).toBe(before);
      return 0;
    };
    expect(work(0)).toBe(1);
  });

  test("keeps what the host has allocated on it", async () => {
    const { work, where, stackAlloc } = await open([]);
    const before = where();
    stackAlloc(4096);
    expect(() => work(1)).toThrow("unreachable");
    expect(where()).toBe(before - 4096);
  });

  test("is restored in AssemblyScript too, whose variables are left alone", async () => {
    const source = `let balance = 4000;
      export function spend(): i32 { balance -= 16; return balance; }
      export function work(n: i32): i32 { const a = [n], b = [a], c = n.toString(); return b[0][n] + c.length; }`;
    await asc.main(["plugin.ts", "--outFile", "script.wasm", "--exportRuntime"], {
      readFile: (file) => (file === "plugin.ts" ? source : null),
      writeFile: (file, contents) => void ws.write(file, contents),
    });
    const { linker } = await start(ws);
    const { work, spend } = linker.bind(await linker.dlopen("script.wasm"), { work: INT_OF_INT, spend: INT });
    expect(spend()).toBe(3984);
    for (let round = 0; round < 2000; round++) expect(() => work(5)).toThrow("Index out of range");
    expect(work(0)).toBe(1);
    expect(spend()).toBe(3968);
  });
});
