// Each program's text file is what gcc's build prints, which `npm run test:native` checks.
import { execFileSync } from "node:child_process";
import { copyFileSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { beforeAll, describe, expect, test } from "vitest";
import rtld from "wasm-rtld/esbuild";
import { ROOT } from "../support/package.js";
import { cli, run } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { compilers } from "./support.js";

const ws = workspace();
const { cc, cxx } = compilers(ws);
const programFile = (name) => readFileSync(new URL(`programs/${name}`, import.meta.url), "utf8");
const command = (...args) => cli(["run", ...args], { cwd: ws.dir, timeout: 120_000 });
const printing = (name) => ({ status: 0, stdout: programFile(`${name}.txt`) });

test("routines of another type run, main can be joined, and each thread has its own locale", () => {
  expect(command(cc("routines", programFile("routines.c"), "-pthread"))).toMatchObject(printing("routines"));
});

test("an exception or pthread_exit passes through pthread_once and cleanup handlers", () => {
  const program = cxx("unwinding", programFile("unwinding.cpp"), "-pthread");
  expect(command(program)).toMatchObject(printing("unwinding"));
});

test("two local plugins share the types that they share under g++, and no others", () => {
  copyFileSync(cxx("liba.so", programFile("type-names.plugin.cpp"), "-std=c++20 -O0"), ws.path("libb.so"));
  const program = cxx("type-names", programFile("type-names.cpp"));
  expect(command("--dir", ".", program)).toMatchObject(printing("type-names"));
});

describe.each([
  ["position-independent", "", [false, true]],
  ["fixed-address", "-no-pie -DFIXED_ADDRESS -lwasi-emulated-mman", [false]],
])("a %s program", (kind, flags, threadings) => {
  test("has the mutexes, attributes and semaphores of glibc", async () => {
    const program = cc(`one-thread-${kind}`, programFile("one-thread.c"), flags);
    for (const threads of threadings) {
      const { status, stdout, stderr } = await run(ws, program, { threads, args: ["/bin/one"] });
      expect({ status, stdout: stdout() }, `threads: ${threads}`).toEqual(printing("one-thread"));
      expect(stderr()).toBe("one: file 1: No such file or directory\none: no reason\n");
    }
  });

  test("loses no write to a mapping", async () => {
    const program = cc(`mappings-${kind}`, programFile("mappings.c"), flags);
    for (const threads of threadings) {
      const { status, stdout } = await run(ws, program, { threads, fs: {}, limits: { memory: 16 << 20 } });
      expect({ status, stdout: stdout() }, `threads: ${threads}`).toEqual(printing("mappings"));
    }
  });
});

beforeAll(() => {
  mkdirSync(ws.path("node_modules"));
  symlinkSync(ROOT, ws.path("node_modules/wasm-rtld"), "junction");
});

test.each(["one-thread", "mappings"])("%s.c does the same with a trimmed libc", async (name) => {
  cc(`lib${name}.so`, programFile(`${name}.c`), "-Dmain=start");
  const main = ws.write(
    `${name}.js`,
    `import { createLinker } from "wasm-rtld";
     import plugin from "./lib${name}.so";
     const linker = await createLinker({ fs: {}, stderr() {} });
     const api = linker.bind(await linker.dlopen(plugin), { start: { parameters: [], result: "i32" } });
     try { api.start(); } catch (error) { if (error.status !== 0) throw error; }`,
  );
  await build({
    ...{ entryPoints: [main], outfile: ws.path(`${name}/main.mjs`) },
    ...{ bundle: true, platform: "node", format: "esm", plugins: [rtld({ trimLibc: true })] },
  });
  const printed = execFileSync(process.execPath, [join(ws.dir, name, "main.mjs")], { encoding: "utf8" });
  expect(printed).toBe(programFile(`${name}.txt`));
});
