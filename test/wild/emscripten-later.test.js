// Main modules in the shape that Emscripten gives them from 4.0.19, linked by hand. test-outside/ has published ones.
import { beforeAll, expect, test } from "vitest";
import { createLinker, createSandbox, RTLD_DEFAULT } from "wasm-rtld";
import { emscripten } from "wasm-rtld/emscripten";
import { SectionId } from "../../host/wasm/codes.ts";
import { WasmFile } from "../../host/wasm/file.ts";
import { dylinkSection } from "../support/generate.js";
import { cli, INT, INT_OF_INT } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const EINVAL = 28;
const ws = workspace();

/** As with -sMAIN_MODULE=2, it exports `calloc` and the address of its break, but no `malloc`. */
const MAIN = `
  extern char __heap_base;
  int emscripten_resize_heap(unsigned), __syscall_statfs64(const char *, int, void *), __syscall_pipe2(int *, int);
  int __syscall_poll_nonblocking(void *, int), _dlopen_js(int);
  static char *heap_break = &__heap_base;
  char **emscripten_get_sbrk_ptr(void) { return &heap_break; }
  int *_emscripten_stack_restore(void) { return 0; }
  void *calloc(unsigned long count, unsigned long size) {
    char *block = heap_break;
    heap_break += count * size;
    return emscripten_resize_heap((unsigned)heap_break) ? block : 0;
  }
  int scribble(int size) { return !!__builtin_memset(calloc(size, 1), -1, size); }

  static unsigned volume[32];
  int ask_volume(int size) { __builtin_memset(volume, -1, sizeof volume); return __syscall_statfs64("/", size, volume); }
  int volume_word(int index) { return volume[index]; }
  int ready_ends(void) {
    int ends[2];
    __syscall_pipe2(ends, 0);
    struct { int fd; short events, found; } watched[] = {{ends[0], 1}, {ends[1], 4}};
    return 100 * __syscall_poll_nonblocking(watched, 2) + 10 * watched[0].found + watched[1].found;
  }

  int dlopen(int name, int mode) { return _dlopen_js(name + mode); }
  int dlsym(int handle, int name) { return _dlopen_js(handle - name); }
  int dlclose(int handle) { return _dlopen_js(-handle); }
  int dlerror(void) { return _dlopen_js(99); }
  // As if the optimiser had merged the two.
  int dladdr(int address, int info) { return 0; }
  int unrelated(int, int) __attribute__((alias("dladdr")));

  #ifdef APPLICATION
  void start_engine(void), stop_engine(void), _emscripten_fs_load_embedded_files(void *);
  int __main_argc_argv(int argc, char **argv) { start_engine(); stop_engine(); _emscripten_fs_load_embedded_files(0); return 0; }
  #else
  int __main_argc_argv(int argc, char **argv) { return argc; }
  #endif`;

/** LLD leaves the dylink section out of a fixed-address program that needs no library, but Emscripten has one. */
async function buildMain(name, ...more) {
  const flags = ["-fno-builtin", "-mbulk-memory", "-Wl,--export=__heap_base,--allow-undefined", ...more];
  await ws.program(name, MAIN, { target: "emscripten", fixed: true, flags });
  const bytes = ws.bytes(name);
  return ws.write(
    name,
    Uint8Array.from([
      ...bytes.subarray(0, 8),
      ...dylinkSection({ memory: 0, table: 0 }),
      ...bytes.subarray(8),
    ]),
  );
}

const buildSide = (name, size) =>
  ws.library(
    name,
    `static volatile char data[${size}] = {1, [${size} - 1] = 2}; int ends(void) { return data[0] + data[${size} - 1]; }`,
    {
      target: "emscripten",
    },
  );

let program;
beforeAll(async () => {
  program = await buildMain("main.wasm");
});

async function start(options, create = createLinker) {
  const linker = await create({ program, fs: {}, providers: [emscripten()], ...options });
  return {
    linker,
    call: async (name, value = 0) => (await linker.dlsym(RTLD_DEFAULT, name, INT_OF_INT))(value),
  };
}

test.each([
  ["linker", createLinker],
  ["sandbox", createSandbox],
])("on a %s, libraries of any size lie apart from the heap, at start-up and later", async (_, create) => {
  const preload = [await buildSide("small.wasm", 20_000), await buildSide("large.wasm", 300_000)];
  const { linker, call } = await start({ preload }, create);
  expect(await call("scribble", 1 << 20)).toBe(1);
  const handles = [];
  for (const path of [...preload, await buildSide("later.wasm", 200_000)])
    handles.push(await linker.dlopen(path));
  expect(await call("scribble", 2 << 20)).toBe(1);
  for (const handle of handles) expect(await (await linker.dlsym(handle, "ends", INT))()).toBe(3);
  await linker.terminate?.();
});

test("a process from its image goes on taking memory from `calloc`", async () => {
  const original = await start({ restorable: true, preload: [await buildSide("small.wasm", 20_000)] });
  const { linker, call } = await start({ image: await original.linker.dump() });
  const handles = [
    await linker.dlopen(ws.path("small.wasm")),
    await linker.dlopen(await buildSide("later.wasm", 200_000)),
  ];
  expect(await call("scribble", 2 << 20)).toBe(1);
  for (const handle of handles) expect(linker.dlsym(handle, "ends", INT)()).toBe(3);
});

test("statfs fills the structure whose size it is given, and no other", async () => {
  const { call } = await start({ limits: { memory: 1 << 24 } });
  const words = (count) => Promise.all(Array.from({ length: count }, (_, at) => call("volume_word", at)));
  const BLOCKS = (1 << 24) / 4096;
  expect(await call("ask_volume", 88)).toBe(0);
  expect(await words(23)).toEqual([
    0,
    4096,
    ...Array(5).fill([BLOCKS, 0]).flat(),
    0,
    0,
    255,
    4096,
    0,
    0,
    0,
    0,
    0,
    0,
    -1,
  ]);
  expect(await call("ask_volume", 64)).toBe(0);
  expect(await words(17)).toEqual([0, 4096, ...Array(5).fill(BLOCKS), 0, 0, 255, 4096, 0, 0, 0, 0, 0, -1]);
  expect(await call("ask_volume", 16)).toBe(-EINVAL);
  expect(await words(1)).toEqual([-1]);
});

test("poll with no wait finds the end of an empty pipe that is ready", async () => {
  const { linker } = await start();
  expect(linker.dlsym(RTLD_DEFAULT, "ready_ends", INT)()).toBe(104);
});

test("a debug build's throw is caught", async () => {
  const side = await ws.wat(
    "throws.wasm",
    `(module
      (import "env" "__throw_exception_with_stack_trace" (func $throw (param i32)))
      (import "env" "__cpp_exception" (tag $cpp (param i32)))
      (func (export "caught") (result i32) (try (result i32) (do (call $throw (i32.const 42)) (i32.const 0)) (catch $cpp))))`,
    { dylink: {} },
  );
  const { linker } = await start();
  expect(linker.dlsym(await linker.dlopen(side), "caught", INT)()).toBe(42);
});

test("a function that shares the code of dladdr's stub is left as it is", async () => {
  const { linker } = await start();
  const unrelated = linker.dlsym(RTLD_DEFAULT, "unrelated", {
    parameters: ["pointer", "buffer"],
    result: "i32",
  });
  expect(unrelated(linker.dlsym(RTLD_DEFAULT, "calloc"), new Uint8Array(16))).toBe(0);
});

test("ldd and run name the application's own JavaScript, and point to attach", async () => {
  const application = await buildMain("application.wasm", "-DAPPLICATION");
  const names = ["start_engine", "stop_engine", "_emscripten_fs_load_embedded_files"];
  const listed = cli(["ldd", application]);
  expect(listed.status).toBe(1);
  expect(listed.stdout).toMatch(
    new RegExp(`own JavaScript.*wasm-rtld/attach:\\s+${names.join("\\s+")}\\s*$`),
  );
  const { stderr } = cli(["run", application]);
  expect(stderr).toMatch(/undefined symbol start_engine.*wasm-rtld\/attach/);
  expect(stderr).toContain(`own JavaScript: ${names.join(", ")}\n`);
});

test("damage to the code is BAD_OBJECT", async () => {
  const bytes = ws.bytes("main.wasm");
  const code = new WasmFile(bytes).section(SectionId.Code);
  const outcomes = new Set();
  for (let at = code.body; at < code.end; at += 2) {
    const files = { "/main.wasm": bytes.with(at, at % 4 < 2 ? 0 : 0xff) };
    const started = createLinker({ program: "/main.wasm", files, providers: [emscripten()] });
    outcomes.add(
      await started.then(
        () => "loaded",
        (error) => error.code ?? error,
      ),
    );
  }
  // Some changes leave the code valid, and some fall in a function that the provider replaces.
  expect(outcomes).toEqual(new Set(["BAD_OBJECT", "loaded"]));
  for (const command of ["ldd", "run"]) {
    const { status, stderr } = cli([command, ws.write("damaged.wasm", bytes.with(code.body + 1, 0xff))]);
    expect(status).not.toBe(0);
    expect(stderr).toMatch(/^wasm-rtld.*damaged\.wasm: .{10,200}\n$/);
  }
});
