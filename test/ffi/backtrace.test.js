import { readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { createLinker } from "wasm-rtld";
import { cli, failure, INT_OF_INT } from "../support/process.js";
import { openOn, ROUTES } from "../support/routes.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();

const SOURCE = `static inline __attribute__((always_inline)) int check(int x) {
  if (x < 0) __builtin_trap();
  return x;
}
__attribute__((noinline)) int inner(int x) {
  return 100 / check(x);
}
int outer(int x) {
  return inner(x) + 1;
}`;
const build = (name, ...flags) => ws.library(name, SOURCE, { flags });
const places = (frames) => frames.map((frame) => `${frame.function} ${frame.file} ${frame.line}`);

async function thrown(work) {
  try {
    await work();
  } catch (error) {
    return error;
  }
  throw new Error("it did not throw");
}

async function trace(linker, handle, argument) {
  const outer = await linker.dlsym(handle, "outer", INT_OF_INT);
  return linker.backtrace(await thrown(() => outer(argument)));
}

test.each(ROUTES)("a trap on a %s has its object, function, file and line", async (route) => {
  const object = await build("lines.so", "-g");
  const { linker, handle } = await openOn(route, object);
  expect(await trace(linker, handle, 0)).toEqual([
    { object, function: "inner", file: "/source.c", line: 6 },
    { object, function: "outer", file: "/source.c", line: 9 },
  ]);
});

test.each([
  ["-gdwarf-4", "-O0"],
  ["-gdwarf-5", "-O0"],
  ["-gdwarf-5", "-O2"],
  ["-gline-tables-only", "-O2"],
])("an inlined function is a frame of its own, with %s %s", async (...flags) => {
  const { linker, handle } = await openOn("linker", await build("inlined.so", ...flags));
  expect(places(await trace(linker, handle, -1))).toEqual([
    "check /source.c 2",
    "inner /source.c 6",
    "outer /source.c 9",
  ]);
});

test("what an object does not say is null", async () => {
  const { linker, handle } = await openOn("linker", await build("names.so"));
  expect(places(await trace(linker, handle, 0))).toEqual(["inner null null", "outer null null"]);
  const object = await build("stripped.so", "-Wl,--strip-all");
  const blank = { object, function: null, file: null, line: null };
  expect(await trace(linker, await linker.dlopen(object), 0)).toEqual([blank, blank]);
});

test("an error that has not been through wasm has no frames, whatever it says", async () => {
  const { linker } = await openOn("linker", await build("lines.so", "-g"));
  const forged = new Error("\n    at lines.so.inner (wasm://wasm/lines.so-0000:wasm-function[2]:0x200)");
  for (const error of [forged, "text", null, undefined, { stack: 5 }])
    expect(await linker.backtrace(error)).toEqual([]);
});

test.each(ROUTES)("frames cross objects, callbacks and a failed constructor, on a %s", async (route) => {
  await build("lines.so", "-g");
  const options = { flags: ["-g"], needs: ["lines.so"], runpath: "$ORIGIN" };
  const caller = await ws.library(
    "caller.so",
    "int outer(int);\nint via(int (*f)(int)) { return outer(f(0)) + 1; }",
    options,
  );
  const { linker, as } = await openOn(route, caller);
  const via = await as("via", [{ function: INT_OF_INT }], "i32");
  const objects = (frames) => frames.map(({ object, line }) => `${object.replace(/.*\//, "")} ${line}`);
  expect(objects(await linker.backtrace(await thrown(() => via(() => 0))))).toEqual([
    "lines.so 6",
    "lines.so 9",
    "caller.so 2",
  ]);

  const source = "int outer(int); int x;\n__attribute__((constructor)) void init(void) { x = outer(0); }";
  const error = await failure(linker.dlopen(await ws.library("init.so", source, options)));
  expect(objects(await linker.backtrace(error)).slice(0, 3)).toEqual([
    "lines.so 6",
    "lines.so 9",
    "init.so 2",
  ]);
});

test("a precompiled object, and an ordinary module, have lines too", async () => {
  await build("lines.so", "-g");
  const bytes = ws.bytes("lines.so");
  const linker = await createLinker({
    files: { "/given.so": { bytes, module: new WebAssembly.Module(bytes) } },
  });
  const plain = await ws.plain("plain.wasm", SOURCE, ["-g", "-nostdlib", "-Wl,--no-entry,--export=outer"]);
  for (const [object, file] of [
    ["/given.so", "/source.c"],
    [plain, "/a.c"],
  ])
    expect((await trace(linker, await linker.dlopen(object), 0))[0]).toEqual({
      object,
      function: "inner",
      file,
      line: 6,
    });
});

test("damaged debug data costs fields, and never the frames", async () => {
  await build("damaged.so", "-gdwarf-5");
  const whole = Buffer.from(ws.bytes("damaged.so"));
  const sections = ["info", "abbrev", "line", "str", "str_offsets", "addr"].map((name) => {
    const [body] = WebAssembly.Module.customSections(new WebAssembly.Module(whole), `.debug_${name}`);
    return {
      start: whole.indexOf(Buffer.from(body), whole.indexOf(`.debug_${name}`)),
      size: body.byteLength,
    };
  });
  const linker = await createLinker();
  const edit = fc.tuple(fc.constantFrom(...sections), fc.nat(), fc.constantFrom(0, 1, 0x7f, 0x80, 0xff));
  let unknown = 0;
  for (const [index, edits] of fc
    .sample(fc.array(edit, { minLength: 1, maxLength: 4 }), { seed: 1, numRuns: 300 })
    .entries()) {
    const bytes = Uint8Array.from(whole);
    for (const [{ start, size }, at, byte] of edits) bytes[start + (at % size)] = byte;
    linker.setFile(`/${index}.so`, bytes);
    const handle = await linker.dlopen(`/${index}.so`);
    const frames = await trace(linker, handle, -1);
    linker.dlclose(handle);
    expect(frames.at(-1)).toMatchObject({ object: `/${index}.so`, function: "outer" });
    for (const { line } of frames) expect(line === null || Number.isInteger(line)).toBe(true);
    if (frames[0].line === null) unknown++;
  }
  expect(unknown).toBeGreaterThan(20);
});

test("a mangled name reads as LLD would have spelled it", async () => {
  const library = readFileSync(new URL("../../dist/lib/libc++.so", import.meta.url), "latin1");
  const mangled = [...new Set(library.match(/_ZN\w+/g))].filter((_, index) => index % 8 === 0);
  const source = mangled.map(
    (name, i) => `void f${i}(void) __asm__("${name}"); void f${i}(void) { __builtin_trap(); }`,
  );
  const linker = await createLinker();
  const namesIn = async (name, flags) => {
    const handle = await linker.dlopen(await ws.library(name, source.join("\n"), { flags }));
    const traps = mangled.map((each) =>
      thrown(linker.dlsym(handle, each, { parameters: [], result: "void" })),
    );
    return Promise.all(traps.map(async (error) => (await linker.backtrace(await error))[0].function));
  };
  const [ours, theirs] = [await namesIn("ours.so", ["-Wl,--no-demangle"]), await namesIn("theirs.so", [])];
  const readable = ours.flatMap((name, index) => (name === mangled[index] ? [] : [[name, theirs[index]]]));
  for (const [name, wanted] of readable) expect(name).toBe(wanted);
  expect(readable.length).toBeGreaterThan(
    Math.max(100, 0.95 * theirs.filter((name) => !name.startsWith("_Z")).length),
  );
});

describe("run prints the backtrace", () => {
  const CXX = `namespace shapes { template <class T> struct Box {
      __attribute__((always_inline)) T ratio(const T &by) const { return 100 / by; }
      __attribute__((noinline)) T scaled(T by, const char *) { return ratio(by); }
    }; }
    extern "C" int shrink(int by) { return shapes::Box<int>().scaled(by, "") + 1; }`;

  test.each([[[]], [["-Wl,--no-demangle"]]])("with C++ names readable, linked with %j", async (more) => {
    await ws.library("libbox.so", CXX, { cxx: true, flags: ["-g", "-O0", ...more] });
    const source = "int shrink(int);\nint main(int argc, char **argv) { return shrink(argc - 1) + 1; }";
    const program = await ws.program("box.wasm", source, {
      needs: ["libbox.so"],
      runpath: "$ORIGIN",
      flags: ["-g"],
    });
    const { status, stderr } = cli(["run", program]);
    expect(status).toBe(134);
    expect(stderr.split("\n").slice(0, 5)).toEqual([
      "wasm-rtld: trap: divide by zero",
      "    at shapes::Box<int>::ratio(int const&) const (/source.cpp:2) in libbox.so",
      "    at shapes::Box<int>::scaled(int, char const*) (/source.cpp:3) in libbox.so",
      "    at shrink (/source.cpp:5) in libbox.so",
      "    at main (/source.c:2) in box.wasm",
    ]);
  });

  test("of a constructor, with names as text", async () => {
    const source =
      '#line 7 "a\\33[2J\\nb.c"\n__attribute__((constructor)) void init(void) { __builtin_trap(); }';
    await ws.library("init.so", source, { flags: ["-g"] });
    const program = await ws.program("init.wasm", "int main() {}");
    const { status, stderr } = cli(["run", "--preload", ws.path("init.so"), program]);
    expect(stderr).toContain("    at init (/a\\x1b[2J\\x0ab.c:7) in init.so\n");
    expect(status).toBe(127);
  });

  test("of a runaway recursion in a few lines", async () => {
    const source =
      "int down(int n) { return n ? down(n + 1) + 1 : 0; }\nint main(int argc, char **argv) { return down(argc); }";
    const { stderr } = cli(["run", await ws.program("down.wasm", source, { flags: ["-g", "-O0"] })]);
    expect(stderr).toMatch(/at down \(\/source.c:1\) in down.wasm\n.*\d+ more times/);
    expect(stderr.split("\n").length).toBeLessThan(10);
  });
});
