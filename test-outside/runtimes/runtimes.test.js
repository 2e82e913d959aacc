import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { beforeAll, expect, test } from "vitest";
import { install, pack } from "../../test/support/package.js";
import { cli } from "../../test/support/process.js";
import { CSP } from "../../test/support/server.js";
import { workspace } from "../../test/support/toolchain.js";
import { buildLoops, expectedOf, runTrials, trialsOf } from "../../test/tenants/loops.js";
import { BROWSERS, here, resultOfCommand, resultOfPage, resultOfScript, SERVERS } from "./launch.js";

const ws = workspace();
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
     console.log(JSON.stringify(await job(rtld, "./libgreet.so")));`,
  );
  ws.write(
    "project/page.js",
    `import * as rtld from "./node_modules/wasm-rtld/dist/browser/index.js";
     import { job } from "./job.js";
     const result = await job(rtld, "./libgreet.so").catch(String);
     await fetch("/result?" + encodeURIComponent(JSON.stringify(result)));`,
  );
});

test.each(SERVERS)("%s does the main job", async (name) => {
  // Bun's stack traces say nothing of wasm frames.
  const typed = DONE.typed.map((each) => (name === "Bun" ? { ...each, at: null } : each));
  expect(await resultOfScript(ws, name, "main.js")).toEqual({ ...DONE, typed });
});

// The script must end by itself, so no loop may be left running on a worker.
test.each(SERVERS)("%s stops an endless loop wherever it is", async (name) => {
  const loops = workspace();
  await buildLoops(loops);
  const trials = trialsOf(6, ["linker", "caller", "pool", "own"]);
  ws.write(
    "project/loops.js",
    `import * as rtld from "wasm-rtld";
     console.log(JSON.stringify(await (${runTrials})(rtld, ${JSON.stringify(loops.dir)}, ${JSON.stringify(trials)})));`,
  );
  expect(await resultOfScript(ws, name, "loops.js")).toEqual(expectedOf(trials));
});

test.each(BROWSERS)("%s does the main job", async (name) => {
  expect(await resultOfPage(ws, name, "page.js", CSP)).toEqual(DONE);
});

// It has no workers and no files, and compiles nothing at run time.
test("workerd does the main job, with modules that were compiled ahead", async () => {
  const objects = { "libgreet.so": ".", "libcount.so": ".", "libc.so": "node_modules/wasm-rtld/dist/lib" };
  const names = Object.keys(objects);
  expect(cli(["instrument", "libgreet.so", "-o", "instrumented"], { cwd: project }).status).toBe(0);
  const entry = ws.write(
    "project/worker.js",
    `import * as rtld from "wasm-rtld";
     import core from "core.wasm";
     ${names.map((name, at) => `import bytes${at} from "${name}.bin"; import module${at} from "${name}.wasm"; import checked${at} from "checked-${name}.wasm";`).join("")}
     import { use, useTenants } from "./job.js";
     const files = { ${names.map((name, at) => `"/lib/${name}": { bytes: new Uint8Array(bytes${at}), module: module${at} }`)} };
     const instrumented = { ${names.map((name, at) => `"/lib/${name}": { bytes: new Uint8Array(bytes${at}), module: checked${at} }`)} };
     export default {
       async test() {
         const linker = await rtld.createLinker({ core, files, libraryPath: ["/lib"] });
         const refusal = await rtld.createSandbox({ core }).catch((error) => error.code);
         const box = await rtld.createSandbox({ core, files: instrumented, libraryPath: ["/lib"], worker: false, limits: { fuel: 1e6 } });
         const sandboxed = [await use(rtld, box, "libgreet.so"), await useTenants(box, "libgreet.so")];
         console.log(JSON.stringify([await use(rtld, linker, "libgreet.so"), refusal, ...sandboxed]));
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
      `(name = "${name}.bin", data = embed "${folder}/${name}"), (name = "${name}.wasm", wasm = embed "${folder}/${name}"),
       (name = "checked-${name}.wasm", wasm = embed "instrumented/${name}.wasm")`,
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
  const result = await resultOfCommand(ws, here("node_modules/.bin/workerd"), "test", "config.capnp");
  expect(result).toEqual([USED, "UNSUPPORTED", USED, ["2: hello, a", "LIMIT", "2: hello, b", "2: hello, c"]]);
});
