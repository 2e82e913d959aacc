// A prelinked C plugin with a dependency. All that it hands out works alike before and after the linker takes over.
import { readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { hostFunction, RTLD_DI_LINKMAP, RTLD_GLOBAL, RTLD_NOW } from "wasm-rtld";
import { call, INT, INT_OF_INT, listOf, sink } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { hadLinker, prelinked, STAGES } from "./support.js";

const ws = workspace();
const BASE = `void note(const char *); int top(int);
  int shared = 5;
  static const char bulk[40000] = { 1, [39999] = 2 };
  __attribute__((constructor)) static void init(void) { note("+base"); }
  __attribute__((destructor)) static void fini(void) { note("-base"); }
  int base(int x) { return top(x) + shared; }
  int from_bulk(int at) { return bulk[at]; }`;
const PLUGIN = `#include <stdio.h>
  #include <stdlib.h>
  #include <string.h>
  void note(const char *); int base(int), ask(int); __attribute__((weak)) int absent(void);
  __attribute__((import_module("other"), import_name("twice"))) int other_twice(int);
  typedef struct { int x; double y; } Point;
  static int count, (*kept)(int);
  static void bye(void) { note("bye"); }
  __attribute__((constructor)) static void init(void) { note("+plugin"); atexit(bye); count = 100; }
  int next(void) { return ++count; }
  int top(int x) { return 10 * x; }
  int through_base(int x) { return base(x); }
  int through_host(int x) { return ask(x) + other_twice(x); }
  void greet(const char *name) { printf("Hello, %s", name); }
  char *copy(const char *text) { return strdup(text); }
  int can_open(void) { return !!fopen("/a", "r"); }
  void release(void *block) { free(block); }
  Point moved(Point p) { return (Point){ p.x + 1, p.y * 2 }; }
  void bump(unsigned char *bytes, int size) { while (size--) bytes[size]++; }
  void keep(int (*f)(int)) { kept = f; }
  int use_kept(int x) { return kept(x); }
  int apply(int (*f)(int), int x) { return f(x); }
  int (*pointer(void))(int) { return top; }
  int call_absent(void) { return absent(); }
  int deep(int n) { volatile char room[4096]; room[n & 4095] = n; return deep(n + 1) + room[n & 4095]; }
  void leave(int status) { printf("leaving"); exit(status); }`;
/** In the same bundle, but not prelinked. */
const SIBLING = `__attribute__((weak)) int atoi(const char *);
  int value(void) { return atoi ? atoi("7") : -1; }`;
const POINT = { struct: { x: "i32", y: "f64" } };
const SIGNATURES = {
  ...{ next: INT, call_absent: INT, can_open: INT, deep: INT_OF_INT, from_bulk: INT_OF_INT },
  ...{ through_base: INT_OF_INT, through_host: INT_OF_INT, use_kept: INT_OF_INT },
  greet: { parameters: ["string"], result: "void" },
  copy: { parameters: ["string"], result: "string", free: "free" },
  release: { parameters: ["pointer"], result: "void" },
  moved: { parameters: [POINT], result: POINT },
  bump: { parameters: ["buffer", "i32"], result: "void" },
  keep: { parameters: ["pointer"], result: "void" },
  apply: { parameters: [{ function: INT_OF_INT }, "i32"], result: "i32" },
  pointer: { parameters: [], result: { function: INT_OF_INT } },
  leave: { parameters: ["i32"], result: "void" },
};
let built;

beforeAll(async () => {
  await ws.library("libbase.so", BASE, { libc: true });
  await ws.library("libplugin.so", PLUGIN, { libc: true, needs: ["libbase.so"] });
  await ws.library("libsibling.so", SIBLING, { libc: true });
  built = await prelinked(ws, "libplugin.so", { sibling: "libsibling.so" });
});

async function started({ env, ...options } = {}) {
  const [stdout, notes] = [sink(), []];
  const note = hostFunction({ parameters: ["string"], result: "void" }, (text) => void notes.push(text));
  const imports = { env: { note, ask: (x) => x + 1, ...env }, other: { twice: (x) => 2 * x } };
  const plugin = await built.start({ imports, stdout, ...options });
  return { plugin, imports, notes, stdout: stdout.text, ...plugin.bind(SIGNATURES) };
}

const thrownBy = (work) => {
  try {
    work();
  } catch (error) {
    return error;
  }
};

test("starts without the linker, and runs each constructor once", async () => {
  const { plugin, notes } = await started();
  expect(built.warnings).toEqual([]);
  expect(notes).toEqual(["+base", "+plugin"]);
  expect(await hadLinker(plugin)).toBe(false);
  expect(notes).toEqual(["+base", "+plugin"]);
});

test("gives each start a process of its own", async () => {
  const [first, second] = [await started(), await started()];
  first.next();
  expect(second.next()).toBe(101);
});

describe.each(STAGES)("what was handed out at the start works %s", (_, advance) => {
  test("with the data that the process has", async () => {
    const { plugin, next, from_bulk } = await started();
    next();
    await advance(plugin);
    expect(next()).toBe(102);
    expect(from_bulk(39999)).toBe(2);
    expect(plugin.bind({ next: INT }).next()).toBe(103);
  });

  test("across objects, and into the host", async () => {
    const { plugin, through_base, through_host } = await started();
    await advance(plugin);
    expect(through_base(2)).toBe(25);
    expect(through_host(3)).toBe(10);
  });

  test("with strings, structs and large buffers", async () => {
    const { plugin, copy, moved, bump } = await started();
    const bytes = new Uint8Array(300_000);
    bump(bytes, bytes.length);
    await advance(plugin);
    bump(bytes, bytes.length);
    expect(new Set(bytes)).toEqual(new Set([2]));
    expect(copy("é".repeat(100_000))).toBe("é".repeat(100_000));
    expect(moved({ x: 1, y: 1.5 })).toEqual({ x: 2, y: 3 });
  });

  test("and prints a line that has no end", async () => {
    const { plugin, greet, stdout } = await started();
    greet("one");
    await advance(plugin);
    greet("two");
    await null;
    expect(stdout()).toBe("Hello, oneHello, two");
  });

  test("but finds no files", async () => {
    const { plugin, can_open } = await started();
    await advance(plugin);
    expect(can_open()).toBe(0);
  });

  test("with callbacks and function pointers", async () => {
    const { plugin, keep, use_kept, apply, pointer, next } = await started();
    const [callback, top] = [plugin.callback(INT_OF_INT, (x) => x + next()), pointer()];
    keep(callback);
    apply((x) => x, 0);
    await advance(plugin);
    expect(use_kept(1)).toBe(102);
    expect(apply((x) => apply(top, x) + 1, 4)).toBe(41);
    expect(top(7)).toBe(70);
    callback.dispose();
    plugin.callback(INT_OF_INT, () => 0);
    expect(() => use_kept(1)).toThrow(/disposed of/);
  });

  test("with the memory methods and the guest's own heap", async () => {
    const { plugin, release } = await started();
    const { malloc, write, read, writeBytes, readBytes, readString, memory } = plugin;
    const block = malloc(32);
    write(block, POINT, { x: 1, y: 2 });
    await advance(plugin);
    expect(read(block, POINT)).toEqual({ x: 1, y: 2 });
    writeBytes(block, Uint8Array.of(104, 105, 0));
    expect(readString(block)).toBe("hi");
    expect(readBytes(block, 2)).toEqual(new Uint8Array(memory.buffer, block, 2));
    release(block);
    expect(malloc(32)).toBe(block);
  });

  test("and exit runs the handlers, newest first", async () => {
    const { plugin, leave, notes, stdout } = await started();
    await advance(plugin);
    const error = thrownBy(() => leave(3));
    expect(error).toBeInstanceOf(built.rtld.ExitError);
    expect(error.status).toBe(3);
    expect(notes.slice(2)).toEqual(["bye", "-base"]);
    expect(stdout()).toBe("leaving");
  });

  test("until the plugin is disposed of", async () => {
    const { plugin, next, notes } = await started();
    await advance(plugin);
    plugin.dispose();
    plugin.dispose();
    expect(notes.slice(2)).toEqual(["bye", "-base"]);
    expect(thrownBy(next)).toMatchObject({ code: "BAD_HANDLE" });
  });

  test("after a trap", async () => {
    const { plugin, deep, copy } = await started();
    await advance(plugin);
    expect(() => deep(0)).toThrow(/the stack overflowed/);
    expect(copy("fine")).toBe("fine");
  });

  test("but a call of a missing weak function ends the process", async () => {
    const { plugin, call_absent, next } = await started();
    await advance(plugin);
    expect(call_absent).toThrow(built.rtld.FatalError);
    expect(next).toThrow(built.rtld.FatalError);
  });

  test("and bind names all that is missing or mismatched", async () => {
    const { plugin } = await started();
    await advance(plugin);
    const error = thrownBy(() => plugin.bind({ toString: INT, next: INT_OF_INT }));
    expect(error).toBeInstanceOf(built.rtld.DlError);
    expect(error).toMatchObject({
      code: "UNRESOLVED",
      message: expect.stringMatching(/toString.*\n.*next/s),
    });
    expect(plugin.bind({ nowhere: { ...INT, optional: true } })).toEqual({ nowhere: null });
  });
});

describe("the linker that takes over", () => {
  test("is one linker, over the same memory, and lists what was prelinked", async () => {
    const { plugin } = await started();
    const [linker, again] = await Promise.all([plugin.linker(), plugin.linker()]);
    expect(again).toBe(linker);
    expect(linker.memory).toBe(plugin.memory);
    expect(listOf(linker, plugin.handle).slice(-3).join()).toMatch(
      /^libplugin-\w+\.wasm,libbase-\w+\.wasm,libc-\w+\.so$/,
    );
    expect(linker.dlinfo(plugin.handle, RTLD_DI_LINKMAP).name).toBe(fileURLToPath(built.plain));
  });

  test("finds the running object through a plain import of it", async () => {
    const { plugin, notes } = await started();
    expect((await (await plugin.linker()).dlopen(built.plain)).value).toBe(plugin.handle);
    expect(notes).toHaveLength(2);
  });

  test.each([
    ["that names it as a dependency", ["libplugin.so"]],
    ["that only imports its symbols", []],
  ])("binds a later plugin %s", async (_, needs) => {
    const source = "extern int shared; int next(void); int value(void) { return next() + shared; }";
    const stranger = await ws.library(`later/libstranger${needs.length}.so`, source, { needs });
    const { plugin, next, notes } = await started();
    next();
    const linker = await plugin.linker();
    expect(call(linker, await linker.dlopen(stranger), "value")).toBe(107);
    expect(next()).toBe(103);
    expect(notes).toHaveLength(2);
  });

  describe("binds a later plugin that has the same names", () => {
    const source = `int shared = 20, next(void);
      int top(int x) { return x; }
      int (*chosen)(int) = top;
      int value(void) { return chosen(shared) + next(); }`;
    async function valueAfter(options, prepare) {
      const rival = await ws.library("later/librival.so", source);
      const linker = await (await started(options)).plugin.linker();
      await prepare?.(linker);
      return call(linker, await linker.dlopen(rival), "value");
    }

    test.each([
      ["after a takeover", {}],
      ["if the linker came at once", { env: { absent: () => 0 } }],
    ])("to its own, %s", async (_, options) => {
      expect(await valueAfter(options)).toBe(20 + 101);
    });

    test("to its own, in a process that starts from an image", async () => {
      const rival = await ws.library("later/librival.so", source);
      const { plugin, imports } = await started();
      const image = await (await plugin.linker()).dump();
      const linker = await built.rtld.createLinker({ image, imports });
      expect(call(linker, await linker.dlopen(rival), "value")).toBe(20 + 101);
    });

    test("to those of the prelinked object, once that has been opened with RTLD_GLOBAL", async () => {
      const promote = (linker) => linker.dlopen(built.plain, RTLD_NOW | RTLD_GLOBAL);
      expect(await valueAfter({}, promote)).toBe(50 + 101);
    });
  });

  test("fetches the rest of libc for a weak import of another object of the bundle", async () => {
    const linker = await (await started()).plugin.linker();
    expect(call(linker, await linker.dlopen(built.sibling), "value")).toBe(7);
  });

  test("fetches the rest of libc for a later plugin, which shares the heap and the streams", async () => {
    const source = `#include <regex.h>
      #include <stdio.h>
      #include <stdlib.h>
      void *matches(void) {
        regex_t pattern;
        printf(" %d", !regcomp(&pattern, "^a+b$", REG_EXTENDED) && !regexec(&pattern, "aab", 0, 0, 0));
        return malloc(5000);
      }`;
    const stranger = await ws.library("later/libgrep.so", source, { libc: true });
    const { plugin, greet, release, stdout } = await started();
    const linker = await plugin.linker();
    const { matches } = linker.bind(await linker.dlopen(stranger), {
      matches: { parameters: [], result: "pointer" },
    });
    greet("grep");
    const block = matches();
    release(block);
    expect(plugin.malloc(5000)).toBe(block);
    await null;
    expect(stdout()).toBe("Hello, grep 1");
  });

  test("runs the exit handlers at dlclose, and the old functions then fail", async () => {
    const { plugin, next, pointer, notes } = await started();
    const top = pointer();
    (await plugin.linker()).dlclose(plugin.handle);
    expect(notes.slice(2)).toEqual(["bye", "-base"]);
    expect(thrownBy(next)).toMatchObject({ code: "BAD_HANDLE" });
    expect(thrownBy(() => top(1))).toMatchObject({ code: "BAD_HANDLE" });
  });

  test("does not hold up calls while it is on its way", async () => {
    const { plugin, next } = await started();
    let [calls, linker] = [0];
    plugin.linker().then((made) => (linker = made));
    for (; !linker; calls++) await new Promise((resolve) => setImmediate(resolve, next()));
    expect(next()).toBe(101 + calls);
  });

  test("comes for an async function", async () => {
    const { plugin } = await started();
    expect(await plugin.bind({ next: { ...INT, async: true } }).next()).toBe(101);
    expect(await hadLinker(plugin)).toBe(true);
  });

  test("can be asked for again after a failure, through which the plugin runs on", async () => {
    const { plugin, next } = await started();
    const file = `${built.outdir}/${readdirSync(built.outdir).find((name) => /^libbase-/.test(name))}`;
    renameSync(file, `${file}.away`);
    await expect(plugin.linker()).rejects.toMatchObject({ code: "NOT_FOUND" });
    renameSync(`${file}.away`, file);
    expect(next()).toBe(101);
    await plugin.linker();
    expect(next()).toBe(102);
  });
});

describe("start brings the linker at once", () => {
  test("for an option that the player lacks", async () => {
    const { plugin, next } = await started({ fs: { "/a": "b" } });
    expect(await hadLinker(plugin)).toBe(true);
    expect(next()).toBe(101);
    expect((await plugin.linker()).fs.readFile("/a", "utf8")).toBe("b");
  });

  test("for a host function that outranks an object's", async () => {
    expect((await started({ env: { top: () => 1 } })).through_base(2)).toBe(6);
  });

  test("for a host function that defines a weak import", async () => {
    expect((await started({ env: { absent: () => 9 } })).call_absent()).toBe(9);
  });

  test.each([
    ["a missing host function", { env: { ask: undefined } }, "UNRESOLVED", /ask/],
    ["one of another type", { env: { ask: hostFunction(INT, () => 0) } }, "MISMATCH", /ask/],
    ["a misspelt option", { stdot() {} }, "BAD_ARGUMENT", /stdout/],
    ["a stream that is no function", { stdout: "out.txt" }, "BAD_ARGUMENT", /stdout/],
  ])("and so reports %s", async (_, options, code, message) => {
    await expect(started(options)).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
  });
});

test("a constructor that fails has the registered destructors run", async () => {
  const notes = [];
  const note = hostFunction({ parameters: ["string"], result: "void" }, (text) => {
    if (notes.push(text) === 2) throw new Error("not today");
  });
  const failure = { code: "INIT_FAILED", message: expect.stringContaining("not today") };
  await expect(started({ env: { note } })).rejects.toMatchObject(failure);
  expect(notes).toEqual(["+base", "+plugin", "-base"]);
});

describe("an object with no libc", () => {
  let bare;
  beforeAll(async () => {
    await ws.wat(
      "libbare.so",
      `(module (import "env" "memory" (memory 0)) (global $count (mut i32) (i32.const 0))
         (func (export "next") (result i32)
           (global.set $count (i32.add (global.get $count) (i32.const 1))) (global.get $count)))`,
      { dylink: {} },
    );
    bare = await prelinked(ws, "libbare.so");
  });

  test("keeps its globals through the takeover", async () => {
    const plugin = await bare.start();
    const { next } = plugin.bind({ next: INT });
    next();
    await plugin.linker();
    expect(next()).toBe(2);
  });

  test("hands its blocks and its callbacks on to the linker", async () => {
    const plugin = await bare.start();
    const sizes = [1, 100, 70_000, 16, 300_000, 5000];
    const blocks = sizes.map((size) => plugin.malloc(size));
    for (const [index, block] of blocks.entries())
      plugin.writeBytes(block, new Uint8Array(sizes[index]).fill(index));
    plugin.free(blocks.pop());
    const callbacks = Array.from({ length: 1100 }, (_, index) => plugin.callback(INT, () => index));
    for (const callback of callbacks.slice(0, -1)) callback.dispose();
    const linker = await plugin.linker();
    for (let count = 0; count < 100; count++)
      linker.writeBytes(linker.malloc(4000), new Uint8Array(4000).fill(9));
    for (const [index, block] of blocks.entries())
      expect(new Set(linker.readBytes(block, sizes[index]))).toEqual(new Set([index]));
    for (const block of blocks) linker.free(block);
    expect(linker.functionAt(callbacks.at(-1).address, INT)()).toBe(1099);
  });

  test("is refused if its module has been changed", async () => {
    const { start, outdir } = await prelinked(ws, "libbare.so");
    const file = `${outdir}/${readdirSync(outdir).find((name) => /^libbare\.so-/.test(name))}`;
    const original = readFileSync(file);
    onTestFinished(() => writeFileSync(file, original));
    writeFileSync(file, Buffer.concat([original, Uint8Array.of(0, 1, 0)]));
    await expect(start()).rejects.toMatchObject({ code: "DENIED" });
  });
});
