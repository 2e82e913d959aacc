import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { CLI, cli } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const run = (args, options) => cli(["run", ...args], { cwd: ws.dir, ...options });

beforeAll(async () => {
  await ws.library("lib/libword.so", 'const char *word(void) { return "linked"; }');
  await ws.library("libother.so", 'const char *word(void) { return "preloaded"; }');
  await ws.program(
    "main.wasm",
    `
    #include <stdio.h>
    #include <stdlib.h>
    #include <string.h>
    const char *word(void);
    int nowhere(void);
    static int copy(FILE *from, FILE *to) {
      if (!from || !to) return 1;
      for (int c; (c = getc(from)) != EOF;) putc(c, to);
      return 0;
    }
    int main(int argc, char **argv) {
      const char *verb = argv[1];
      if (!strcmp(verb, "word")) puts(word());
      if (!strcmp(verb, "echo")) for (int i = 0; i < argc; i++) printf("[%s]", argv[i]);
      if (!strcmp(verb, "env")) for (int i = 2; i < argc; i++) puts(getenv(argv[i]) ?: "unset");
      if (!strcmp(verb, "cat")) return copy(stdin, stdout);
      if (!strcmp(verb, "copy")) return copy(fopen(argv[2], "r"), fopen(argv[3], "w"));
      if (!strcmp(verb, "trap")) __builtin_trap();
      if (!strcmp(verb, "unbound")) return nowhere();
      return atoi(verb);
    }`,
    { needs: ["lib/libword.so"] },
  );
});

test("what follows the program is the program's, options too", () => {
  expect(run(["-L", "lib", "main.wasm", "echo", "--help", "-L", "", "é ü"])).toMatchObject({
    status: 0,
    stdout: "[main.wasm][echo][--help][-L][][é ü]",
    stderr: "",
  });
});

test("the guest has only the variables that it is given", () => {
  const args = ["-L", "lib", "--env", "A=1=2", "--env", "B", "main.wasm", "env", "A", "B", "C"];
  expect(run(args, { env: { B: "passed", C: "secret" } }).stdout).toBe("1=2\npassed\nunset\n");
});

test("a long input streams through whole", () => {
  const input = "0123456789\n".repeat(50_000);
  expect(run(["-L", "lib", "main.wasm", "cat"], { input }).stdout === input).toBe(true);
});

test("a preload comes before the dependencies", () => {
  expect(run(["-L", "lib", "main.wasm", "word"]).stdout).toBe("linked\n");
  expect(run(["-L", "lib", "--preload", "./libother.so", "main.wasm", "word"]).stdout).toBe("preloaded\n");
});

test("--dir grants a real directory, and nothing beside it", () => {
  ws.write("data/in.txt", "kept");
  const copy = (options, ...paths) => run(["-L", "lib", ...options, "main.wasm", "copy", ...paths]);
  expect(copy([], "data/in.txt", "data/out.txt").status).toBe(1);
  expect(copy(["--dir", "data::/d"], "/d/in.txt", "/d/../out.txt").status).toBe(1);
  expect(existsSync(ws.path("out.txt"))).toBe(false);
  expect(copy(["--dir", "data::/d"], "/d/in.txt", "/d/out.txt")).toMatchObject({ status: 0, stderr: "" });
  expect(readFileSync(ws.path("data/out.txt"), "utf8")).toBe("kept");
});

test.each([
  ["the program's own", ["-L", "lib", "main.wasm", "42"], 42, /^$/],
  ["127 for a missing program", ["absent.wasm"], 127, /absent\.wasm: not found/],
  ["127 for a missing library", ["main.wasm", "0"], 127, /libword\.so \(needed by .*main\.wasm\).*\(-L\)/s],
  ["127 for an unbound call with --bind-now", ["-L", "lib", "--bind-now", "main.wasm", "0"], 127, /nowhere/],
  ["127 for a --dir that is none", ["--dir", "main.wasm", "main.wasm"], 127, /not a directory/],
  ["134 after a trap", ["-L", "lib", "main.wasm", "trap"], 134, /trap: unreachable\n.*main\.wasm/],
  ["137 after a fatal error", ["-L", "lib", "main.wasm", "unbound"], 137, /undefined symbol nowhere/],
])("the exit status is %s", (_, args, status, stderr) => {
  expect(run(args)).toMatchObject({ status, stderr: expect.stringMatching(stderr) });
});

describe("the bytecode that the build saves", () => {
  // The preload hears of each script that is compiled, and prints whether V8 refused the bytecode for it.
  const SPY = `const vm = require("node:vm"), { Script } = vm;
    vm.Script = function (...args) { const script = new Script(...args); console.log(script.cachedDataRejected); return script; };`;
  const under = (...flags) =>
    spawnSync(process.execPath, ["-r", ws.write("spy.cjs", SPY), ...flags, CLI, "run", "seven.wasm"], {
      cwd: ws.dir,
      encoding: "utf8",
    });
  beforeAll(() => ws.program("seven.wasm", "int main(void) { return 7; }"));

  test("is taken by the Node that built it", () => {
    expect(under()).toMatchObject({ stdout: "false\n", status: 7 });
  });

  test("is done without under other flags", () => {
    expect(under("--stack-size=900")).toMatchObject({ stdout: "true\n", status: 7 });
  });
});

test.skipIf(process.platform !== "linux")("O_NONBLOCK opens a named pipe that has no writer", async () => {
  await ws.program(
    "pipe.wasm",
    `#include <fcntl.h>
     int main(void) { return open("/here/pipe", O_RDONLY | O_NONBLOCK) < 0; }`,
  );
  execFileSync("mkfifo", [ws.path("pipe")]);
  expect(run(["--dir", ".::/here", "pipe.wasm"], { timeout: 60_000 }).status).toBe(0);
});
