// Bundles the host, once for Node and once for browsers.

import { chmodSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join, resolve } from "node:path";
import { build } from "esbuild";
import { assetsFunction } from "./assets.js";
import { oneEagerChunk } from "./one-chunk.js";

const COMMON = { bundle: true, format: "esm", target: "es2022", sourcemap: true };

const ASSETS_FROM = {
  "dist/node": "../node/assets.js",
  "dist/bundlers": "../node/assets.js",
  "dist/browser": "./assets.js",
  "dist/browser/trimmed": "../assets.js",
};

const assetsModule = {
  name: "assets-module",
  setup(build) {
    build.onResolve({ filter: /\/located\.js$/ }, () => ({
      path: ASSETS_FROM[build.initialOptions.outdir],
      external: true,
    }));
  },
};

/** A bundler that builds for older browsers turns each class field, a private one above all, into a call. */
const PLAIN_FIELDS = {
  mangleProps: /^private_/,
  tsconfigRaw: { compilerOptions: { useDefineForClassFields: false } },
};
const withPlainFields = (source) => source.replace(/(?<=[\s.*])#(?=[a-z])/g, "private_");

async function bundle(outdir, entryPoints, { plugins = [], adds = false, ...options }) {
  if (!adds) rmSync(outdir, { recursive: true, force: true });
  await build({
    outdir,
    entryPoints,
    ...COMMON,
    splitting: true,
    plugins: [assetsModule, ...plugins],
    ...options,
  });
}

const STANDARD = "host/providers/standard.ts";
const WORKERS = ["worker", "emscripten-worker"];
const workerFiles = (extension) =>
  Object.fromEntries(WORKERS.map((name) => [`${name}.js`, `${name}.${extension}`]));

/** One file that imports no other, which any bundler can copy as it would a picture. */
function bundleWorker(outfile, entry, options) {
  return build({ outfile, entryPoints: [entry], ...COMMON, ...options });
}

// @wasmer/wasi has its wasm built in, but also names a file that does not exist. Bundlers would look for it.
const STORE = "node_modules/@wasmer/wasi/dist/Library.esm.min.js";
const storeSource = () =>
  readFileSync(STORE, "utf8").replace(/new URL\("\w+_bg.wasm",import.meta.url\)/, "null");

function storeAs(source) {
  return {
    name: "store",
    setup(build) {
      build.onResolve({ filter: /^@wasmer\/wasi$/ }, () => ({ path: resolve(STORE) }));
      build.onLoad({ filter: /@wasmer[\\/]wasi[\\/]dist/ }, () => ({ contents: source }));
    },
  };
}

/** Each process and each sandbox parses the script, and keeps its text. The names stay, for stack traces. */
const SQUEEZED = { minifyWhitespace: true, minifySyntax: true };

/** `run` is a bundle of its own. Among the other commands, what it shares with each would be a file. */
const RUN = "host/cli/run.ts";
const runApart = {
  name: "run-apart",
  setup(build) {
    build.onResolve({ filter: /^\.\/run\.js$/ }, ({ path, kind }) =>
      kind === "dynamic-import" ? { path, external: true } : null,
    );
  },
};

/** Node takes about a millisecond to import each file, and the host has a hundred. */
export async function bundleForNode() {
  const builtInStore = storeAs(storeSource());
  const entries = { index: "host/node.ts", cli: "host/cli/main.ts", emscripten: "host/emscripten.ts" };
  const options = { platform: "node", packages: "external", ...SQUEEZED };
  await bundle("dist/node", entries, {
    ...options,
    plugins: [oneEagerChunk("node", [STANDARD]), builtInStore, runApart],
  });
  await bundle(
    "dist/node",
    { run: RUN },
    {
      ...options,
      adds: true,
      sourcemap: false,
      plugins: [oneEagerChunk("node", [STANDARD, RUN]), builtInStore],
    },
  );
  chmodSync("dist/node/cli.js", 0o755);
  // A copy may land in a project whose .js files are CommonJS.
  for (const name of WORKERS)
    await bundleWorker(`dist/node/${name}.mjs`, `host/node-${name}.ts`, {
      platform: "node",
      ...SQUEEZED,
      plugins: [builtInStore],
    });
  writeFileSync("dist/node/assets.js", `export default${assetsFunction("dist/node", workerFiles("mjs"))};\n`);
  writeNotice("dist/node");
}

/** Apart from the rest, which would otherwise be cut into more files. */
export async function bundlePlugins() {
  const names = ["vite", "rollup", "webpack", "webpack-loader", "esbuild"];
  const entries = Object.fromEntries(names.map((name) => [name, `host/bundlers/${name}.ts`]));
  await bundle("dist/bundlers", entries, { platform: "node", packages: "external" });
  await build({
    ...COMMON,
    entryPoints: ["host/bundlers/hot.ts"],
    outdir: "dist/bundlers",
    sourcemap: false,
  });
  for (const name of names.filter((each) => each !== "webpack-loader")) {
    const types = `../types/host/bundlers/${name}.js`;
    const files = {
      "d.ts": `export * from "${types}";\nexport { default } from "${types}";\n`,
      // A CommonJS configuration gets the function from `require`, and an interop helper from `default`.
      cjs: `const { default: rtld } = require("./${name}.js");\nmodule.exports = Object.assign(rtld, { default: rtld });\n`,
      "d.cts": `declare const rtld: typeof import("${types}", { with: { "resolution-mode": "import" } }).default;\nexport = rtld;\n`,
    };
    for (const [extension, text] of Object.entries(files))
      writeFileSync(`dist/bundlers/${name}.${extension}`, text);
  }
}

/** With no bare imports, so that a page needs neither a bundler nor an import map. */
export async function bundleForBrowsers() {
  // The store's wasm would be most of the worker's script, so it becomes a file.
  const [, store] = /data:application\/wasm;base64,([^"]+)/.exec(storeSource());
  const separateStore = storeAs(storeSource().replace(store, ""));
  await bundle(
    "dist/browser",
    { index: "host/browser.ts", emscripten: "host/emscripten.ts" },
    { minify: true, plugins: [oneEagerChunk("browser", [STANDARD]), separateStore] },
  );
  await bundle(
    "dist/browser/trimmed",
    { index: "host/browser-trimmed.ts", emscripten: "host/emscripten.ts" },
    {
      minify: true,
      sourcemap: false,
      ...PLAIN_FIELDS,
      plugins: [oneEagerChunk("browser", [], withPlainFields), separateStore],
    },
  );
  for (const name of WORKERS)
    await bundleWorker(`dist/browser/${name}.js`, `host/browser-${name}.ts`, {
      minify: true,
      plugins: [separateStore],
    });
  writeFileSync("dist/browser/store.wasm", Buffer.from(store, "base64"));
  writeEntries(assetsFunction("dist/browser", { ...workerFiles("js"), "store.wasm": "store.wasm" }));
  writeNotice("dist/browser");
}

/**
 * index.js has the locations inside, which saves a page a request. modular.js imports them, so that the build
 * plugin can replace them. development.jsx is for the development servers of Vite 6 and 7, which move a package's
 * scripts away from its other files unless its entry is something other than plain JavaScript.
 */
function writeEntries(assets) {
  const entry = readFileSync("dist/browser/index.js", "utf8");
  const [statement, name] = /import (\S+) from"\.\/assets\.js";/.exec(entry);
  // Blanks in the import's place keep the source map true.
  const inlined = entry.replace(statement, " ".repeat(statement.length));
  writeFileSync(
    "dist/browser/index.js",
    inlined.replace("//#", () => `var ${name}=${assets};\n//#`),
  );
  writeFileSync("dist/browser/modular.js", entry.replace(/\/\/# .*/, ""));
  writeFileSync("dist/browser/development.jsx", 'export * from "./index.js";\n');
  writeFileSync("dist/browser/assets.js", `export default${assets};\n`);
}

function writeNotice(directory) {
  writeFileSync(join(directory, "NOTICE"), ["@noble/hashes", "@wasmer/wasi"].map(licenceOf).join("\n"));
}

function licenceOf(name) {
  const entry = createRequire(import.meta.url).resolve(name);
  const root = entry.slice(0, entry.lastIndexOf(join(name)) + name.length);
  return `These scripts include ${name}, under this licence:\n\n${readFileSync(join(root, "LICENSE"))}`;
}
