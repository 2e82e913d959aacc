// Builds dist/. Name steps to run only those: core, tools, libraries, host, browser.

import { execFileSync } from "node:child_process";
import { chmodSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { installLibraries } from "./libraries.js";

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

function compileHost() {
  rmSync("dist/host", { recursive: true, force: true });
  const typescript = dirname(createRequire(import.meta.url).resolve("typescript/package.json"));
  execFileSync(process.execPath, [join(typescript, "bin", "tsc")], { stdio: "inherit" });
  chmodSync("dist/host/cli/main.js", 0o755);
}

// esbuild makes a chunk for each set of entries that reach a module. With every entry reaching all
// that `createLinker` needs, a page fetches that as one file instead of a dozen.
const oneEagerChunk = {
  name: "one-eager-chunk",
  setup(build) {
    const laterEntries = /[\\/](worker|start-worker|sandbox|threads|integrity|memory-fs)\.ts$/;
    const eager = ["host/api/index.ts", "host/linker.ts", "host/platform/browser/platform.ts"];
    const importFrom = (path) => (file) => `import ${JSON.stringify(`./${relative(dirname(path), file)}`)};`;
    build.onLoad({ filter: laterEntries }, ({ path }) => ({
      contents: readFileSync(path, "utf8") + eager.map(importFrom(path)).join(""),
      loader: "ts",
    }));
  },
};

// @wasmer/wasi has its wasm built in, but also names a file that does not exist. Bundlers would look for it.
const noPhantomFile = {
  name: "no-phantom-file",
  setup(build) {
    build.onLoad({ filter: /@wasmer[\\/]wasi[\\/]dist/ }, ({ path }) => ({
      contents: readFileSync(path, "utf8").replace(/new URL\("\w+_bg.wasm",import.meta.url\)/, "null"),
    }));
  },
};

// One bundle with no bare imports, so that a page needs neither a bundler nor an import map.
async function bundleForBrowsers() {
  const { build } = await import("esbuild");
  rmSync("dist/browser", { recursive: true, force: true });
  await build({
    entryPoints: { index: "host/browser.ts", worker: "host/platform/browser/worker.ts" },
    outdir: "dist/browser",
    bundle: true,
    splitting: true,
    format: "esm",
    target: "es2022",
    minify: true,
    sourcemap: true,
    plugins: [oneEagerChunk, noPhantomFile],
  });
  const licenceOf = (name) => {
    const entry = createRequire(import.meta.url).resolve(name);
    const root = entry.slice(0, entry.lastIndexOf(join(name)) + name.length);
    return `These scripts include ${name}, under this licence:\n\n${readFileSync(join(root, "LICENSE"))}`;
  };
  writeFileSync("dist/browser/NOTICE", ["@noble/hashes", "@wasmer/wasi"].map(licenceOf).join("\n"));
}

const steps = {
  core: () => compileCore("assembly/index.ts", "--target", "core"),
  tools: () => compileCore("assembly/tools/index.ts", "--target", "tools"),
  libraries: () => installLibraries("dist/lib"),
  host: compileHost,
  browser: bundleForBrowsers,
};

mkdirSync("dist", { recursive: true });
const wanted = process.argv.slice(2);
for (const name of wanted.length > 0 ? wanted : Object.keys(steps)) await steps[name]();
