// Builds each program with g++ or gcc and with `wasm-rtld`, and compares what the two do.
import { spawnSync } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { cli } from "../../test/support/process.js";
import { workspace } from "../../test/support/toolchain.js";

const ws = workspace();
const here = (path) => fileURLToPath(new URL(path, import.meta.url));

const NATIVE = {
  compile: (isC, args, cwd) => spawnSync(isC ? "gcc" : "g++", args, { cwd, encoding: "utf8" }),
  run: (args, options) => spawnSync("./main", args, { encoding: "utf8", ...options }),
};
const WASM = {
  compile: (isC, args, cwd) => cli([isC ? "cc" : "c++", ...args], { cwd }),
  run: (args, options) => cli(["run", "--bind-now", "--dir", ".", "./main", ...args], options),
};

let builds = 0;

/** Builds a program, and its plugin as liba.so and libb.so. Gives a function that runs it. */
function build(side, source, flags) {
  const cwd = ws.path(`build${builds++}`);
  mkdirSync(cwd);
  const isC = source.endsWith(".c");
  const compile = (...args) => {
    const { status, stderr, error } = side.compile(
      isC,
      [...flags, ...(isC ? [] : ["-std=c++20"]), ...args],
      cwd,
    );
    expect(status, error?.message ?? stderr).toBe(0);
  };
  compile(source, "-o", "main");
  const plugin = source.replace(/\.\w+$/, ".plugin$&");
  if (existsSync(plugin)) {
    compile("-shared", "-fPIC", plugin, "-o", "liba.so");
    copyFileSync(`${cwd}/liba.so`, `${cwd}/libb.so`);
  }
  return (...args) => {
    const { status, stdout, stderr } = side.run(args, { cwd, input: "a line\n", timeout: 120_000 });
    return { status, stdout, stderr };
  };
}

test.each([
  ["exceptions", "-O0"],
  ["exceptions", "-O2 -pthread"],
  ["library", "-O1"],
  ["threads", "-O1 -pthread"],
  ["loading", "-O1 -pthread"],
])("%s.cpp with %s", (name, flags) => {
  const [native, wasm] = [NATIVE, WASM].map((side) =>
    build(side, here(`programs/${name}.cpp`), flags.split(" "))(),
  );
  expect(native.stdout.split("\n").length).toBeGreaterThan(15);
  expect(wasm).toEqual(native);
});

test("format.cpp, which g++ 12 cannot build, prints what the standard says", () => {
  expect(build(WASM, here("programs/format.cpp"), ["-O0"])().stdout.split("\n")).toEqual([
    "   3.142|0xff|***mid***|+1.234500e+03|0.30000000000000004|00100101",
    "2023-11-14 22:13:20",
    "format_error",
    "",
  ]);
});

const ofNpmTest = (name) => here(`../../test/runtime/programs/${name}`);

test.each([
  "posix.c",
  "stress.c",
  "routines.c",
  "one-thread.c",
  "mappings.c",
  "unwinding.cpp",
  "type-names.cpp",
])("the text that `npm test` expects of %s is what gcc's build prints", (name) => {
  const { stdout } = build(NATIVE, ofNpmTest(name), ["-O2", "-pthread"])();
  expect(stdout).toBe(readFileSync(ofNpmTest(name.replace(/\w+$/, "txt")), "utf8"));
});

test("stress.c with other seeds", () => {
  const [native, wasm] = [NATIVE, WASM].map((side) =>
    build(side, ofNpmTest("stress.c"), ["-O2", "-pthread"]),
  );
  for (let seed = 2; seed < 2 + Number(process.env.SEEDS ?? 10); seed++)
    expect(wasm(`${seed}`), `seed ${seed}`).toEqual({ ...native(`${seed}`), status: 0 });
});
