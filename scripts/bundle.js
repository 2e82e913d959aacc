// Bundles the host, once for Node and once for browsers.

import { chmodSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, relative } from "node:path";
import { build } from "esbuild";

async function bundle(outdir, entryPoints, options) {
  rmSync(outdir, { recursive: true, force: true });
  const common = { bundle: true, splitting: true, format: "esm", target: "es2022", sourcemap: true };
  await build({ outdir, entryPoints, ...common, ...options });
}

/** Node takes about a millisecond to import each file, and the host has a hundred. */
export async function bundleForNode() {
  const entries = { index: "host/node.ts", cli: "host/cli/main.ts", worker: "host/node-worker.ts" };
  await bundle("dist/node", entries, { platform: "node", packages: "external" });
  chmodSync("dist/node/cli.js", 0o755);
}

// esbuild makes a chunk for each set of entries that reach a module. With every entry reaching all
// that `createLinker` needs, a page fetches that as one file instead of a dozen.
const oneEagerChunk = {
  name: "one-eager-chunk",
  setup(build) {
    const laterEntries = /[\\/](browser-worker|start-worker|sandbox|threads|integrity|memory-fs)\.ts$/;
    const eager = ["host/index.ts", "host/linker/linker.ts", "host/platform/browser/platform.ts"];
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

/** With no bare imports, so that a page needs neither a bundler nor an import map. */
export async function bundleForBrowsers() {
  const entries = { index: "host/browser.ts", worker: "host/browser-worker.ts" };
  await bundle("dist/browser", entries, { minify: true, plugins: [oneEagerChunk, noPhantomFile] });
  writeFileSync("dist/browser/NOTICE", ["@noble/hashes", "@wasmer/wasi"].map(licenceOf).join("\n"));
}

function licenceOf(name) {
  const entry = createRequire(import.meta.url).resolve(name);
  const root = entry.slice(0, entry.lastIndexOf(join(name)) + name.length);
  return `These scripts include ${name}, under this licence:\n\n${readFileSync(join(root, "LICENSE"))}`;
}
