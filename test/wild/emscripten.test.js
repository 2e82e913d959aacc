// Side modules come from Clang's Emscripten target, which is the compiler that emcc runs.
import binaryen from "assemblyscript/binaryen";
import { describe, expect, test } from "vitest";
import { RTLD_DI_TLS_DATA, RTLD_GLOBAL, RTLD_LAZY } from "wasm-rtld";
import { call, failure, INT_OF_INT, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const side = (name, source, options) => ws.library(name, source, { target: "emscripten", ...options });

/** Splits the i64s of imports and exports, as emcc does without -sWASM_BIGINT. */
function legalise(name) {
  const module = binaryen.readBinaryWithFeatures(ws.bytes(name), binaryen.Features.All);
  binaryen.setPassArgument("legalize-js-interface-export-originals", "1");
  module.runPasses(["legalize-js-interface"]);
  ws.write(name, module.emitBinary());
  module.dispose();
}

describe("setjmp and longjmp", () => {
  const DECLARE = "typedef int jmp_buf[40]; int setjmp(jmp_buf); _Noreturn void longjmp(jmp_buf, int);";
  const LEAP = `${DECLARE} double leap(jmp_buf to, int value) { if (value < 0) return 0.5; longjmp(to, value); }`;
  const LAND = `${DECLARE} double leap(jmp_buf, int);
    __attribute__((noinline)) static int inner(jmp_buf outer, int value) {
      jmp_buf own;
      int got = setjmp(own);
      return 10 * leap(got ? outer : own, got ? got + 100 : value);
    }
    int land(int value) { jmp_buf outer; int got = setjmp(outer); return got ? got : inner(outer, value); }`;

  test.each([
    ["invoke_*", { flags: ["-mllvm", "-enable-emscripten-sjlj"] }],
    ["wasm exceptions", { setjmp: true }],
  ])("work across objects through %s, with no libc at all", async (_, options) => {
    await side("leap.wasm", LEAP, options);
    await side("land.wasm", LAND, { ...options, needs: ["leap.wasm"] });
    const { linker } = await start(ws);
    const land = linker.dlsym(await linker.dlopen("land.wasm"), "land", INT_OF_INT);
    expect([land(7), land(0), land(-1)]).toEqual([107, 101, 5]);
  });
});

describe("abort and failed assertions", () => {
  const build = () =>
    side(
      "check.wasm",
      `void abort(void), __assert_fail(const char *, const char *, int, const char *);
       int check(int x) { if (x < 0) abort(); if (!x) __assert_fail("x != 0", "a.c", 12, __func__); return x; }`,
    );
  const open = async (linker) => linker.dlsym(await linker.dlopen(await build()), "check", INT_OF_INT);

  test("trap with their message, and the process lives on", async () => {
    const check = await open((await start(ws)).linker);
    expect(() => check(-1)).toThrow(new WebAssembly.RuntimeError("abort() was called"));
    expect(() => check(0)).toThrow("assertion failed: x != 0 (a.c:12, in check)");
    expect(check(3)).toBe(3);
  });

  test("give way to the host's and to libc's", async () => {
    const abort = () => expect.unreachable("the host's abort");
    const { linker, stderr } = await start(ws, { imports: { env: { abort } }, preload: ["libc.so"] });
    const check = await open(linker);
    expect(() => check(-1)).toThrow("the host's abort");
    expect(() => check(0)).toThrow(WebAssembly.RuntimeError);
    expect(stderr()).toBe("Assertion failed: x != 0 (a.c: check: 12)\n");
  });
});

test("a side module prints and allocates through wasi-libc", async () => {
  const source = `int printf(const char *, ...); char *strdup(const char *);
    int hello(void) { printf("%s %d\\n", strdup("side"), 1); return printf("%.1f\\n", 2.5); }`;
  const { linker, stdout } = await start(ws, { preload: ["libc.so"] });
  call(linker, await linker.dlopen(await side("hello.wasm", source)), "hello");
  expect(stdout()).toBe("side 1\n2.5\n");
});

test("a program's heap grows up to the limit, and libraries come out of its malloc", async () => {
  const source = `extern char __heap_base; int emscripten_resize_heap(unsigned);
    static char *top = &__heap_base;
    void *malloc(unsigned long size) {
      if (!emscripten_resize_heap((unsigned)top + size)) return 0;
      __builtin_memset(top, 0xff, size);
      return (top += size) - size;
    }
    void free(void *block) {}`;
  const program = await ws.program("heap.wasm", source, { target: "emscripten", flags: ["-fno-builtin"] });
  const large = "char large[3 << 20]; int ends(void) { return large[0] + large[sizeof large - 1]; }";
  const { linker } = await start(ws, { program, limits: { memory: 32 << 20 } });
  const first = linker.malloc(8 << 20);
  const handle = await linker.dlopen(await side("large.wasm", large));
  const second = linker.malloc(8 << 20);
  expect(linker.dlsym(handle, "large")).toBeGreaterThanOrEqual(first + (8 << 20));
  expect(linker.dlsym(handle, "large") + (3 << 20)).toBeLessThanOrEqual(second);
  expect(call(linker, handle, "ends")).toBe(0);
  expect((await failure(() => linker.malloc(16 << 20))).code).toBe("LIMIT");
});

test("with threads, a program's malloc is not called while they could be waiting for the linker", async () => {
  const source = `extern char __heap_base; int emscripten_resize_heap(unsigned); void note(const char *);
    static char *top = &__heap_base;
    void *malloc(unsigned long size) {
      note("malloc");
      return emscripten_resize_heap((unsigned)top + size) ? (top += size) - size : 0;
    }`;
  const program = await ws.program("noting.wasm", source, { target: "emscripten", flags: ["-fno-builtin"] });
  const { linker, notes } = await start(ws, { program, threads: true, limits: { memory: 64 << 20 } });
  notes.length = 0;
  await linker.spawnThread();
  await linker.dlopen(await side("large.wasm", "char large[3 << 20];"));
  expect(notes).toEqual([]);
  linker.dispose();
});

test.each([
  ["as linked", false],
  ["optimised until it imports no memory base", true],
])("_emscripten_tls_init sets up the thread-locals of an object %s", async (_, optimise) => {
  const threaded = ["-matomics", "-mbulk-memory", "-Wl,--shared-memory"];
  const owner = `_Thread_local int count = 5;
    void __wasm_init_tls(void *), *emscripten_builtin_memalign(unsigned long, unsigned long);
    void *_emscripten_tls_init(void) {
      void *block = emscripten_builtin_memalign(__builtin_wasm_tls_align(), __builtin_wasm_tls_size());
      __wasm_init_tls(block);
      return block;
    }`;
  await side("owner.wasm", owner, { flags: threaded });
  const user = "extern _Thread_local int count; int bump(void) { return ++count; }";
  await side("user.wasm", user, { needs: ["owner.wasm"], flags: threaded });
  if (optimise) {
    const optimised = `(module
      (import "env" "memory" (memory 1 65536 shared))
      (import "env" "emscripten_builtin_memalign" (func $allocate (param i32 i32) (result i32)))
      (data $image "\\05\\00\\00\\00")
      (global (export "count") i32 (i32.const 0))
      (func (export "_emscripten_tls_init") (result i32) (local $block i32)
        (memory.init $image (local.tee $block (call $allocate (i32.const 4) (i32.const 4))) (i32.const 0) (i32.const 4))
        (local.get $block)))`;
    await ws.wat("optimised.wasm", optimised);
    // dylink.0: four bytes of memory, and `count` flagged as thread-local.
    const dylink = Buffer.from(
      "\0\x1a\x08dylink.0\x01\x04\x04\x02\0\0\x03\x09\x01\x05count\x80\x02",
      "latin1",
    );
    const bytes = ws.bytes("optimised.wasm");
    ws.write("owner.wasm", Buffer.concat([bytes.subarray(0, 8), dylink, bytes.subarray(8)]));
  }
  const { linker } = await start(ws);
  const handle = await linker.dlopen("user.wasm");
  expect([call(linker, handle, "bump"), call(linker, handle, "bump")]).toEqual([6, 7]);
  const block = linker.dlinfo(await linker.dlopen("owner.wasm"), RTLD_DI_TLS_DATA);
  expect(linker.dlsym(handle, "count")).toBe(block);
  expect(new DataView(linker.memory.buffer).getInt32(block, true)).toBe(7);
});

test("a function whose i64s were split for JavaScript is called either way, and has one address", async () => {
  await side("wide.wasm", "long long twice(long long x) { return 2 * x; }");
  const user = `long long twice(long long); long long (*volatile pointer)(long long) = twice;
    int direct(void) { return twice(3LL << 32) >> 32; }
    int indirect(void) { return pointer(4LL << 32) >> 32; }`;
  await side("split.wasm", user);
  legalise("wide.wasm");
  legalise("split.wasm");
  const { linker } = await start(ws);
  const wide = await linker.dlopen("wide.wasm", RTLD_GLOBAL);
  const split = await linker.dlopen("split.wasm");
  expect([call(linker, split, "direct"), call(linker, split, "indirect")]).toEqual([6, 8]);
  expect(linker.dlsym(wide, "twice", { parameters: ["i64"], result: "i64" })(1n << 40n)).toBe(1n << 41n);
  const pointer = new DataView(linker.memory.buffer).getUint32(linker.dlsym(split, "pointer"), true);
  expect(linker.dlsym(wide, "twice")).toBe(pointer);
});

test("EM_JS is refused even lazily, unless the host supplies the function", async () => {
  // What the macro expands to.
  const source = `__attribute__((import_module("env"), import_name("add"))) int add(int);
    __attribute__((used, section("em_js"))) char __em_js__add[] = "(int a)<::>{ return a + 1; }";
    int two(void) { return add(1); }`;
  await side("script.wasm", source);
  const error = await failure((await start(ws)).linker.dlopen("script.wasm", RTLD_LAZY));
  expect(error.code).toBe("UNSUPPORTED");
  expect(error.message).toMatch(
    /add, wanted by .*script.wasm: EM_JS .* supply the function by name in imports.env/,
  );

  const { linker } = await start(ws, { imports: { env: { add: (a) => a + 1 } } });
  expect(call(linker, await linker.dlopen("script.wasm"), "two")).toBe(2);
});
