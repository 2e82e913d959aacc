// What the build makes of C++, and of objects that the player cannot run alone.
import { readdirSync, readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { DlError, hostFunction } from "wasm-rtld";
import { INT, INT_OF_INT, sink } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { hadLinker, prelinked, STAGES } from "./support.js";

const ws = workspace();

describe("C++", () => {
  let built;
  beforeAll(async () => {
    ws.write(
      "shapes.cpp",
      `#include <csetjmp>
       #include <cstdio>
       #include <stdexcept>
       static struct Life { Life() { std::puts("born"); } ~Life() { std::puts("gone"); } } life;
       thread_local int calls = 40;
       template <class T> __attribute__((noinline)) T twice(T x) { return 2 * x; }
       namespace geo {
         int area(int side) { if (side < 0) throw std::domain_error("negative"); return side * side; }
         int scale(int x) { return twice(x); }
         double scale(double x) { return twice(x); }
       }
       extern "C" int caught(int side) { try { return geo::area(side); } catch (std::logic_error &) { return -1; } }
       extern "C" int count() { return ++calls; }
       extern "C" int jump() { static std::jmp_buf to; if (setjmp(to)) return 7; std::longjmp(to, 1); }`,
    );
    built = await prelinked(ws, "shapes.cpp");
  });

  test("needs no linker", async () => {
    expect(built.warnings).toEqual([]);
    expect(await hadLinker(await built.start({ stdout: sink() }))).toBe(false);
  });

  test("leaves no path of the build's machine in its scripts", () => {
    const scripts = readdirSync(built.outdir).filter((name) => name.endsWith(".mjs"));
    const code = scripts.map((name) => readFileSync(`${built.outdir}/${name}`, "utf8")).join();
    expect(code).not.toContain(ws.dir);
  });

  test.each(STAGES)("runs %s", async (_, advance) => {
    const stdout = sink();
    const plugin = await built.start({ stdout });
    const { caught, count, jump } = plugin.bind({ caught: INT_OF_INT, count: INT, jump: INT });
    const geo = plugin.bind({ "geo::area": INT_OF_INT, "geo::scale(int)": INT_OF_INT });
    count();
    caught(-1);
    await advance(plugin);
    expect(count()).toBe(42);
    expect(caught(-1)).toBe(-1);
    expect(jump()).toBe(7);
    expect(geo["geo::scale(int)"](4)).toBe(8);
    expect(() => geo["geo::area"](-1)).toThrow(new built.rtld.CxxError("std::domain_error", "negative"));
    expect(() => plugin.bind({ "geo::scale": INT_OF_INT })).toThrow(/ambiguous/);
    plugin.dispose();
    expect(stdout.text()).toBe("born\ngone\n");
  });
});

test.each([
  [
    "calls dlopen",
    () =>
      ws.library(
        "libopens.so",
        "void *dlopen(const char *, int); int value(void) { return dlopen(0, 2) ? 3 : 0; }",
      ),
    "libopens.so",
    "libopens.so calls dlopen",
  ],
  [
    "sleeps",
    () =>
      ws.library("libnaps.so", "int usleep(unsigned); int value(void) { return usleep(1) + 3; }", {
        libc: true,
      }),
    "libnaps.so",
    "libnaps.so calls usleep, which waits",
  ],
  [
    "is an ordinary module",
    () => ws.wat("plain.wasm", '(module (memory 1) (func (export "value") (result i32) (i32.const 3)))'),
    "plain.wasm",
    "plain.wasm is an ordinary module",
  ],
])("an object that %s brings the linker along, and the build says so", async (_, make, file, reason) => {
  await make();
  const { start, warnings } = await prelinked(ws, file);
  expect(warnings).toEqual([`${file} is not prelinked, and brings the linker along: ${reason}`]);
  const plugin = await start();
  expect(await hadLinker(plugin)).toBe(true);
  expect(plugin.bind({ value: INT }).value()).toBe(3);
});

describe("with the package left external, as on a server", () => {
  let start;
  beforeAll(async () => {
    const source = `#include <stdlib.h>
      int twice(int);
      int (*chosen)(int) = twice;
      int value(const char *text) { return 100 * atoi(text) + chosen(1) + twice(2); }`;
    await ws.library("libhosted.so", source, { libc: true });
    ({ start } = await prelinked(ws, "libhosted.so", { external: ["wasm-rtld"] }));
  });

  test.each(STAGES)("a host function may have an address %s", async (_, advance) => {
    const env = { twice: hostFunction(INT_OF_INT, (x) => 2 * x) };
    const plugin = await start({ imports: { env } });
    const { value } = plugin.bind({ value: { parameters: ["string"], result: "i32" } });
    await advance(plugin);
    expect(value("3")).toBe(306);
    expect(() => value(3)).toThrow(DlError);
    expect(await hadLinker(await start({ imports: { env } }))).toBe(false);
  });
});

test("undefined data fails the build at the import", async () => {
  await ws.library("libdata.so", "extern int nowhere; int value(void) { return nowhere; }");
  await expect(prelinked(ws, "libdata.so")).rejects.toThrow(/main\.js:1:.*nowhere/s);
});

test("a program fails the build", async () => {
  await ws.program("program.wasm", "int main(void) { return 0; }");
  await expect(prelinked(ws, "program.wasm")).rejects.toThrow(/a program cannot be prelinked/);
});
