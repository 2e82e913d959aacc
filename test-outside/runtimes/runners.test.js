// A user's own tests, under the test runners that replace the globals or run the package in a realm of their own.
import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { beforeAll, expect, test } from "vitest";
import { install, link, pack, ROOT } from "../../test/support/package.js";
import { workspace } from "../../test/support/toolchain.js";
import { here } from "./launch.js";

const ws = workspace();
let project;

const TESTS = `
  const INT = { parameters: [], result: "i32" };
  const plugin = process.cwd() + "/plugin.so";
  test("files", async () => {
    const linker = await rtld.createLinker({ fs: { "/a": "A" } });
    expect(linker.dlsym(await linker.dlopen(plugin), "from_file", INT)()).toBe(65);
    linker.fs.writeFile("/b", "B");
    expect(linker.fs.readFile("/b", "utf8")).toBe("B");
  });
  test("a Buffer's ArrayBuffer, and a view that outlasts a call", async () => {
    const linker = await rtld.createLinker();
    const { buffer } = Buffer.alloc(4, 7);
    const bump = linker.dlsym(await linker.dlopen(plugin), "bump", { parameters: ["buffer"], result: "i32" });
    expect(bump(buffer)).toBe(8);
    const view = new Uint8Array(linker.memory.buffer, linker.malloc(1), 1);
    view[0] = 1;
    expect(bump(view)).toBe(2);
    expect(view[0]).toBe(2);
  });
  test("standard input on a thread", async () => {
    const linker = await rtld.createLinker({ threads: true, stdin: "x" });
    const thread = await linker.spawnThread();
    expect(await (await thread.dlsym(await thread.dlopen(plugin), "from_input", INT))()).toBe(120);
    linker.dispose();
  });
  test("a sandbox, with a URL, a signal and a reset", async () => {
    const box = await rtld.createSandbox({ fs: { "/a": "A" }, worker: false });
    const handle = await box.dlopen(new URL("file://" + plugin), undefined, { signal: new AbortController().signal });
    await box.checkpoint();
    await box.reset();
    expect(await (await box.dlsym(handle, "from_file", INT))()).toBe(65);
    await expect(box.dlopen("./absent.so")).rejects.toMatchObject({ code: "NOT_FOUND" });
    await box.terminate();
  });
  test("a sandbox on a worker, with a directory", async () => {
    const box = await rtld.createSandbox({ mounts: { "/": { directory: process.cwd() + "/data" } } });
    expect(await (await box.dlsym(await box.dlopen(plugin), "from_file", INT))()).toBe(68);
    await box.terminate();
  });`;

beforeAll(async () => {
  project = await install(ws, (await pack(ws)).tarball);
  await ws.library(
    "project/plugin.so",
    `#include <stdio.h>
     int from_file(void) { return fgetc(fopen("/a", "r")); }
     int from_input(void) { return getchar(); }
     int bump(char *bytes) { return ++bytes[0]; }`,
    { libc: true },
  );
  ws.write("project/data/a", "D");
  ws.write("project/module.test.js", `import * as rtld from "wasm-rtld"; ${TESTS}`);
  ws.write(
    "project/script.test.cjs",
    `let rtld; beforeAll(async () => { rtld = await import("wasm-rtld"); }); ${TESTS}`,
  );
  for (const name of ["jsdom", "jest-environment-jsdom"]) link(project, name, here(`node_modules/${name}`));
});

/** Runs Node, and gives the count of passed tests from the runner's report. It throws if any has failed. */
async function passed(...args) {
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("VITEST")));
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: project, env }).catch(
    (error) => {
      throw new Error(error.stdout + error.stderr);
    },
  );
  return JSON.parse(stdout).numPassedTests;
}

/** The file that the manual gives under this name. */
function fromManual(name) {
  const blocks = readFileSync(join(ROOT, "docs/test-runners.md"), "utf8").split("```js\n");
  return ws.write(`project/${name}`, blocks.find((block) => block.startsWith(`// ${name}`)).split("```")[0]);
}

const jest = (...args) =>
  passed("--experimental-vm-modules", here("node_modules/jest/bin/jest.js"), "--json", "-i", ...args);

test.each(["forks", "vmThreads"])("Vitest with jsdom, in its pool %s", async (pool) => {
  // Vitest looks for jsdom from its own files, which are the checkout's.
  ws.write(
    "project/jsdom.js",
    `import { register } from "node:module";
     register("data:text/javascript," + encodeURIComponent(\`export const resolve = (name, context, next) =>
       next(name, name === "jsdom" ? { ...context, parentURL: ${JSON.stringify(import.meta.url)} } : context);\`));`,
  );
  const test = {
    environment: "jsdom",
    globals: true,
    pool,
    execArgv: ["--import", ws.path("project/jsdom.js")],
  };
  ws.write("project/vitest.config.js", `export default ${JSON.stringify({ test })}`);
  expect(await passed(join(ROOT, "node_modules/vitest/vitest.mjs"), "run", "module", "--reporter=json")).toBe(
    5,
  );
});

test("Jest, from an ES module and from CommonJS", async () => {
  expect(await jest("--config={}", "--rootDir=.")).toBe(10);
});

test("Jest with jsdom, configured as the manual says", async () => {
  fromManual("jest.environment.js");
  expect(await jest("--config", fromManual("jest.config.js"), "module")).toBe(5);
});
