// Builds dist/. Name some of the steps below to run only those.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { ANNEXES } from "./annexes.js";
import { bundleForBrowsers, bundleForNode, bundlePlugins } from "./bundle.js";
import { writeLaunchers } from "./launchers.js";
import { installCxx } from "./libraries.js";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

async function compileCore(entry, ...options) {
  const { main } = await import("assemblyscript/asc");
  const { default: transform } = await import("./core-transform.js");
  // With DEBUG_CORE set, a trap in the core has function names in its stack trace.
  const debug = process.env.DEBUG_CORE ? ["--debug"] : [];
  const { error } = await main([entry, ...options, ...debug], {
    stderr: process.stderr,
    transforms: [transform],
  });
  if (error) throw new Error(`${entry} does not compile`, { cause: error });
}

async function buildCore() {
  await compileCore("assembly/index.ts", "--target", "core");
  const { packCore, splitAnnex } = await import("./pack-core.js");
  const compiled = readFileSync("dist/core.wasm");
  for (const annex of ANNEXES) writeFileSync(`dist/${annex}.wasm`, splitAnnex(compiled, annex));
  if (!process.env.DEBUG_CORE) writeFileSync("dist/core.wasm", packCore(compiled));
}

function declareTypes() {
  rmSync("dist/types", { recursive: true, force: true });
  const typescript = dirname(createRequire(import.meta.url).resolve("typescript/package.json"));
  execFileSync(process.execPath, [join(typescript, "bin", "tsc")], { stdio: "inherit" });
  // tsc does not copy a declaration file, and would point a reference to one out of dist/.
  copyFileSync("host/entries/imports.d.ts", "dist/types/host/entries/imports.d.ts");
  const index = "dist/types/host/entries/index.d.ts";
  writeFileSync(index, `/// <reference path="./imports.d.ts" />\n${readFileSync(index)}`);
}

let librariesExit;

/**
 * In a process of its own, so that it can overlap the core's build. The compiler runs too briefly here
 * to repay the engine for optimising it.
 */
function startLibraries() {
  const script = 'await (await import("./scripts/libraries.js")).installLibraries()';
  const args = ["--liftoff-only", "--input-type=module", "--eval", script];
  librariesExit ??= once(spawn(process.execPath, args, { stdio: "inherit" }), "exit");
  return librariesExit;
}

const steps = {
  protocol: async () => (await import("./protocol.js")).writeProtocol(),
  core: buildCore,
  tools: () => compileCore("assembly/tools/index.ts", "--target", "tools"),
  async libraries() {
    const [status] = await startLibraries();
    if (status !== 0) throw new Error("the libraries do not build");
  },
  cxx: installCxx,
  types: declareTypes,
  node: bundleForNode,
  launchers: writeLaunchers,
  browser: bundleForBrowsers,
  bundlers: bundlePlugins,
};

mkdirSync("dist", { recursive: true });
const wanted = process.argv.slice(2);
// With --quick, libc++ is left for `cc` to ask for, unless the cache has it. But an install from a git URL,
// which npm marks with this variable, runs no other script and keeps none.
const quick = wanted.includes("--quick") && !process.env._PACOTE_NO_PREPARE_;
const all = Object.keys(steps).filter((name) => name !== "cxx" || !quick);
const chosen = wanted.every((word) => word === "--quick") ? all : wanted;
if (chosen.includes("libraries")) startLibraries();
for (const name of chosen) await steps[name]();
