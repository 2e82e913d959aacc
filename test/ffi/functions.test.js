import { beforeAll, describe, expect, test } from "vitest";
import { createLinker, createSandbox, hostFunction, RTLD_DEFAULT } from "wasm-rtld";
import { failure, handedOut, INT, INT_OF_INT, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();

beforeAll(() =>
  ws.library(
    "ffi.so",
    `int number = 11;
     int same(int x) { return x; }
     long long wide(long long x) { return x; }
     double mix(int a, float b, double c, int d, int e, int f, int g) { return a + b + c + d + e + f + g; }
     const char *skip(const char *text) { return text ? text + 1 : text; }
     void reverse(char *bytes, int n) { for (int i = 0; i < --n; i++) { char c = bytes[i]; bytes[i] = bytes[n]; bytes[n] = c; } }
     int apply(int (*f)(int), int x) { return f(x) + 1; }
     const char *pass(const char *(*f)(const char *)) { return f("in"); }
     int deep(int crash) { volatile char frame[100000]; frame[crash] = 1; if (crash) __builtin_trap(); return (int)frame; }
     int recurse(int n) { volatile char frame[50000]; frame[n] = n; return n ? recurse(n - 1) + frame[n] : 0; }
     int guarded(int (*f)(int)) { volatile int mine[8] = { 42 }; f(0); deep(0); return mine[0]; }`,
    { flags: ["-fno-inline"] },
  ),
);

async function open(options) {
  const { linker } = await start(ws, options);
  const handle = await linker.dlopen("ffi.so");
  return {
    linker,
    handle,
    as: (name, parameters, result) => linker.dlsym(handle, name, { parameters, result }),
  };
}

describe("typed functions", () => {
  test("convert numbers by their declared sign and width", async () => {
    const { as } = await open();
    expect([as("same", ["u32"], "i32")(2 ** 32 - 1), as("same", ["i32"], "u32")(-1)]).toEqual([
      -1,
      2 ** 32 - 1,
    ]);
    expect([as("wide", ["i64"], "u64")(-1), as("wide", ["u64"], "i64")(2n ** 63n)]).toEqual([
      2n ** 64n - 1n,
      -(2n ** 63n),
    ]);
    expect([as("same", ["bool"], "bool")(true), as("same", ["pointer"], "bool")(null)]).toEqual([
      true,
      false,
    ]);
    expect(
      as("mix", ["i32", "f32", "f64", "i32", "i32", "i32", "i32"], "f64")(1, 0.5, 0.25, 2, 3, 4, 5),
    ).toBe(15.75);
  });

  test("pass strings and buffers, and keep none of them", async () => {
    const { linker, as } = await open();
    const before = handedOut(linker);
    const skip = as("skip", ["string"], "string");
    expect([skip("añb😀"), skip(null), skip("x".repeat(3 << 20)).length]).toEqual([
      "ñb😀",
      null,
      (3 << 20) - 1,
    ]);
    const bytes = Uint8Array.of(1, 2, 3, 4, 5);
    as("reverse", ["buffer", "i32"], "void")(bytes.subarray(1, 4), 3);
    expect([...bytes]).toEqual([1, 4, 3, 2, 5]);
    expect((await failure(() => skip(5))).code).toBe("BAD_ARGUMENT");
    expect(handedOut(linker)).toEqual(before);
  });

  test("have an async form", async () => {
    const { linker, handle } = await open();
    const { skip } = linker.bind(handle, { skip: { parameters: ["string"], result: "string", async: true } });
    await expect(skip("abc")).resolves.toBe("bc");
  });

  test("bind names all that are missing or mismatched, at once", async () => {
    const { linker, handle } = await open();
    const error = await failure(() =>
      linker.bind(handle, { gone: INT, same: INT, number: INT, spare: { ...INT, optional: true } }),
    );
    expect(error.code).toBe("UNRESOLVED");
    expect(error.message.split("\n").slice(1)).toEqual([
      expect.stringContaining("undefined symbol gone"),
      expect.stringMatching(/same: the signature says \(\) -> i32, but .* defines \(i32\) -> i32/),
      expect.stringMatching(/number: .* defines data/),
    ]);
    expect(linker.bind(handle, { spare: { ...INT, optional: true } })).toEqual({ spare: null });
  });

  test("dlsym gives null for a missing name and throws for a wrong type", async () => {
    const { linker, handle } = await open();
    expect([linker.dlsym(handle, "gone"), linker.dlsym(handle, "gone", INT)]).toEqual([null, null]);
    expect(linker.dlerror()).toContain("undefined symbol gone");
    expect((await failure(() => linker.dlsym(handle, "same", INT))).code).toBe("MISMATCH");
    expect(
      (await failure(() => linker.dlsym(handle, "same", { parameters: ["int"], result: "i32" }))).code,
    ).toBe("BAD_ARGUMENT");
    expect(new Int32Array(linker.memory.buffer, linker.dlsym(handle, "number"))[0]).toBe(11);
  });
});

describe("a trap", () => {
  test("reaches the caller, and gives the stack back", async () => {
    const { as } = await open();
    for (const deep of [as("deep", ["i32"], "i32"), as("deep", ["bool"], "i32")]) {
      const frame = deep(0);
      for (let i = 0; i < 20; i++) expect(() => deep(1)).toThrow(WebAssembly.RuntimeError);
      expect(deep(0)).toBe(frame);
    }
  });

  test("in a nested call leaves the outer call's frame alone", async () => {
    const { linker, as } = await open();
    const deep = as("deep", ["i32"], "i32");
    const frames = [];
    const inner = linker.callback(INT_OF_INT, () => {
      frames.push(deep(0));
      expect(() => deep(1)).toThrow(WebAssembly.RuntimeError);
      return frames.push(deep(0));
    });
    expect(as("guarded", ["pointer"], "i32")(inner)).toBe(42);
    expect(frames[1]).toBe(frames[0]);
    expect(frames[0]).toBeLessThan(deep(0));
  });

  test("ends a stack overflow before it reaches any data", async () => {
    const { linker, handle, as } = await open();
    expect(() => as("recurse", ["i32"], "i32")(100)).toThrow(WebAssembly.RuntimeError);
    expect(new Int32Array(linker.memory.buffer, linker.dlsym(handle, "number"))[0]).toBe(11);
    expect((await open({ stackSize: 8 << 20 })).as("recurse", ["i32"], "i32")(100)).toBe(5050);
  });
});

describe("callbacks", () => {
  test("are function pointers until they are disposed", async () => {
    const { linker, as } = await open();
    const before = handedOut(linker);
    const double = linker.callback(INT_OF_INT, (x) => 2 * x);
    const shout = linker.callback({ parameters: ["string"], result: "string" }, (text) => `${text}!`);
    const apply = as("apply", ["pointer", "i32"], "i32");
    expect([apply(double, 4), apply(double.address, 5), as("pass", ["pointer"], "string")(shout)]).toEqual([
      9,
      11,
      "in!",
    ]);
    double[Symbol.dispose]();
    shout.dispose();
    expect(() => apply(double, 4)).toThrow(WebAssembly.RuntimeError);
    expect(handedOut(linker)).toEqual(before);
  });

  test("pass their exceptions through guest code", async () => {
    const { linker, as } = await open();
    const error = new Error("mine");
    const throws = linker.callback(INT_OF_INT, () => {
      throw error;
    });
    expect(() => as("apply", ["pointer", "i32"], "i32")(throws, 0)).toThrow(error);
  });
});

test("a host function with a signature has its type checked", async () => {
  await ws.library("logs.so", "int level(int); int f(void) { return level(1); }");
  const level = hostFunction({ parameters: ["f64"], result: "void" }, () => {});
  const { linker } = await start(ws, { imports: { env: { level } } });
  expect((await failure(linker.dlopen("logs.so"))).code).toBe("MISMATCH");
});

test("malloc works without a libc, and is the guest's own with one", async () => {
  const { linker } = await open();
  const address = linker.malloc(5);
  new Uint8Array(linker.memory.buffer).set(Buffer.from("abcd\0"), address);
  expect(linker.readString(address)).toBe("abcd");
  linker.free(address);
  expect((await failure(() => linker.free(address))).code).toBe("BAD_ARGUMENT");
  expect((await failure(() => linker.readString(2 ** 31))).code).toBe("BAD_ARGUMENT");

  const hosted = (await open({ preload: ["libc.so"] })).linker;
  const block = hosted.malloc(100);
  hosted.dlsym(RTLD_DEFAULT, "free", { parameters: ["pointer"], result: "void" })(block);
  expect(hosted.malloc(100)).toBe(block);
});

test("a buffer that is passed twice is one buffer, also in a sandbox", async () => {
  const path = await ws.library("next.so", "void next(char *to, const char *from) { *to = *from + 1; }");
  for (const linker of [await createLinker(), await createSandbox()]) {
    const signature = { parameters: ["buffer", "buffer"], result: "void" };
    const bytes = Uint8Array.of(6);
    await (await linker.dlsym(await linker.dlopen(path), "next", signature))(bytes, bytes);
    expect([...bytes]).toEqual([7]);
    linker[Symbol.dispose]();
  }
});

test("a host function outside env has its type checked, and is known by both of its names", async () => {
  await ws.wat("dots.wasm", '(module (func (export "f") (import "a.b" "c") (result i32)))');
  const open = async (c) => {
    const { linker } = await start(ws, { imports: { "a.b": { c }, a: { "b.c": () => 2 } } });
    return linker.dlsym(await linker.dlopen("dots.wasm"), "f", INT);
  };
  expect((await open(hostFunction(INT, () => 1)))()).toBe(1);
  expect(await failure(open(hostFunction(INT_OF_INT, () => 1)))).toMatchObject({
    code: "MISMATCH",
    message: expect.stringMatching(/\(\) -> i32.*\(i32\) -> i32/),
  });
});
