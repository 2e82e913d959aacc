import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { build } from "esbuild";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { openPage } from "../../test/support/browser.js";
import { firefoxArguments } from "../../test/support/firefox.js";
import { install, pack } from "../../test/support/package.js";
import { CSP, html, serve } from "../../test/support/server.js";
import { workspace } from "../../test/support/toolchain.js";
import { engine } from "./engines.js";

const ws = workspace();
const here = (path) => fileURLToPath(new URL(path, import.meta.url));
let project;

const USED = {
  greetings: ["1: hello, one", "2: hello, two"],
  names: ["libgreet.so", "libcount.so"],
  loaded: 3,
  afterwards: "BAD_HANDLE",
  again: "1: hello, four",
};
const TYPED = { scaled: { a: 4, b: 1 }, at: ["libgreet.so", "scale", 10] };
const DONE = { linker: USED, sandboxed: USED, typed: [TYPED, TYPED], runaway: "TIMEOUT" };

beforeAll(async () => {
  project = await install(ws, (await pack(ws)).tarball);
  copyFileSync(here("job.js"), join(project, "job.js"));
  await ws.library("project/libcount.so", "static int calls; int count(void) { return ++calls; }");
  await ws.library(
    "project/libgreet.so",
    `#include <stdio.h>
     int count(void);
     const char *greet(const char *name) {
       static char text[32];
       snprintf(text, sizeof text, "%d: hello, %s", count(), name);
       return text;
     }
     void spin(void) { for (volatile int i = 0;; i++); }
     typedef struct { short a; double b; } pair;
     pair scale(pair p, int *by) { p.a /= *by; p.b *= *by; *by = 0; return p; }`,
    { libc: true, flags: ["-g"], needs: ["project/libcount.so"], runpath: "$ORIGIN" },
  );
  ws.write(
    "project/main.js",
    `import * as rtld from "wasm-rtld";
     import { job } from "./job.js";
     console.log(JSON.stringify(await job(rtld, "./libgreet.so")));
     // Bun cannot stop the worker that is still in its loop, and would wait for it.
     if (globalThis.Bun) process.exit();`,
  );
  ws.write(
    "project/page.js",
    `import * as rtld from "./node_modules/wasm-rtld/dist/browser/index.js";
     import { job } from "./job.js";
     const result = await job(rtld, "./libgreet.so").catch(String);
     await fetch("/result?" + encodeURIComponent(JSON.stringify(result)));`,
  );
});

async function outputOf(command, args) {
  const env = { ...process.env, DENO_NO_UPDATE_CHECK: "1", DENO_DIR: ws.path("deno"), DO_NOT_TRACK: "1" };
  return (await promisify(execFile)(command, args, { cwd: project, env, timeout: 60_000 })).stdout;
}

test.each([
  ["current Node", () => engine("node"), []],
  ["Bun", () => here("node_modules/.bin/bun"), ["--no-install"]],
  ["Deno", () => here("node_modules/.bin/deno"), ["run", "--allow-read", "--cached-only"]],
])("%s does the main job", async (name, command, args) => {
  // Bun's stack traces say nothing of wasm frames.
  const typed = DONE.typed.map((each) => (name === "Bun" ? { ...each, at: null } : each));
  expect(JSON.parse(await outputOf(command(), [...args, "main.js"]))).toEqual({ ...DONE, typed });
});

/** Gives what the page reports, once `open` has sent a browser to it. */
async function resultOfPage(open) {
  let report;
  const reported = new Promise((resolve) => {
    report = (response) => resolve(response.end().req.url.split("?")[1]);
  });
  const routes = { "/": html('<script type="module" src="page.js"></script>'), "/result": report };
  await open((await serve({ mounts: { "/": project }, headers: CSP, routes })).origin);
  return JSON.parse(decodeURIComponent(await reported));
}

test("Chromium does the main job", async () => {
  expect(await resultOfPage(openPage)).toEqual(DONE);
});

test("Firefox does the main job", async () => {
  // What Firefox would fetch for itself goes to a server that has nothing.
  const proxy = Number(new URL((await serve({})).origin).port);
  const open = async (url) => {
    const args = [...firefoxArguments(ws.path("profile"), proxy), url];
    const firefox = spawn(engine("firefox"), args, {
      stdio: "ignore",
      // The command only starts the browser, so it gets a process group, and that is what is ended.
      detached: true,
      env: { ...process.env, HOME: ws.dir },
    });
    const closed = once(firefox, "close");
    onTestFinished(() => process.kill(-firefox.pid) && closed);
    await once(firefox, "spawn");
  };
  expect(await resultOfPage(open)).toEqual(DONE);
});

// It has no workers and no files, and compiles nothing at run time.
test("workerd does the main job, with modules that were compiled ahead", async () => {
  const objects = { "libgreet.so": ".", "libcount.so": ".", "libc.so": "node_modules/wasm-rtld/dist/lib" };
  const names = Object.keys(objects);
  const entry = ws.write(
    "project/worker.js",
    `import * as rtld from "wasm-rtld";
     import core from "core.wasm";
     ${names.map((name, at) => `import bytes${at} from "${name}.bin"; import module${at} from "${name}.wasm";`).join("")}
     import { use } from "./job.js";
     const files = { ${names.map((name, at) => `"/lib/${name}": { bytes: new Uint8Array(bytes${at}), module: module${at} }`)} };
     export default {
       async test() {
         const linker = await rtld.createLinker({ core, files, libraryPath: ["/lib"] });
         const refusal = await rtld.createSandbox({ core }).catch((error) => error.code);
         console.log(JSON.stringify([await use(rtld, linker, "libgreet.so"), refusal]));
       },
     };`,
  );
  const conditions = ["workerd", "worker", "browser"];
  const outfile = join(project, "bundle.js");
  await build({
    entryPoints: [entry],
    outfile,
    bundle: true,
    format: "esm",
    conditions,
    external: ["*.wasm", "*.bin"],
  });
  const modules = Object.entries(objects).map(
    ([name, folder]) =>
      `(name = "${name}.bin", data = embed "${folder}/${name}"), (name = "${name}.wasm", wasm = embed "${folder}/${name}")`,
  );
  ws.write(
    "project/config.capnp",
    `using Workerd = import "/workerd/workerd.capnp";
     const config :Workerd.Config = (services = [
       (name = "internet", network = (allow = [])),
       (name = "main", worker = (compatibilityDate = "2026-01-01", modules = [
         (name = "bundle.js", esModule = embed "bundle.js"),
         (name = "core.wasm", wasm = embed "node_modules/wasm-rtld/dist/core.wasm"),
         ${modules}
       ])),
     ]);`,
  );
  const output = await outputOf(here("node_modules/.bin/workerd"), ["test", "config.capnp"]);
  expect(JSON.parse(output)).toEqual([USED, "UNSUPPORTED"]);
});
