// Bundles the host, once for Node and once for browsers.

import { execFileSync } from "node:child_process";
import { chmodSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { isAbsolute, join, resolve } from "node:path";
import { build } from "rolldown";
import { parseSync, Visitor } from "rolldown/utils";
import { assetsFunction } from "./assets.js";
import { heapAllocator } from "./heap-allocator.js";
import { realTimeCalls, standIns } from "./worklet.js";

const ASSETS_FROM = {
  "dist/node": "../node/assets.js",
  "dist/bundlers": "../node/assets.js",
  "dist/step": "../node/assets.js",
  "dist/browser": "./assets.js",
  "dist/browser/bundled": "../assets.js",
};

/** `apart` maps the end of a file's name to the import that stands for it, and leaves it out of the bundle. */
const leavingOut = (apart) => ({
  name: "leave-out",
  resolveId(source) {
    const name = Object.keys(apart).find((end) => source.endsWith(end));
    return name ? { id: apart[name], external: "absolute" } : null;
  },
});

const COPY = resolve("abi/exported-constants.ts");

/** Every use of a constant is inlined, so the entry takes a copy of its own, and no chunk has to export them. */
const ownConstants = {
  name: "own-constants",
  resolveId: (source, importer) =>
    source.endsWith("/constants.js") && resolve(importer) === resolve("host/entries/index.ts") ? COPY : null,
  load: (id) => (id === COPY ? readFileSync("abi/constants.ts", "utf8") : null),
};

/**
 * The minifier writes control characters into templates as they are, and HTML would replace a NUL if it held the
 * script. No hook runs between the minifier and the source map, so each escape puts the map's columns three out.
 */
const escapeControls = {
  name: "escape-controls",
  generateBundle(_, files) {
    const escaped = (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, "0")}`;
    for (const file of Object.values(files))
      if (file.code) file.code = file.code.replace(/[^\P{Cc}\t\n]/gu, escaped);
  },
};

/** Turns each private member into a plain one. By default "$" takes the place of "#", so source maps hold. */
const plainFields = (rename = (name) => `$${name}`) => ({
  name: "plain-fields",
  transform(source, id) {
    if (!id.startsWith(resolve("host"))) return null;
    const names = [];
    new Visitor({ PrivateIdentifier: (node) => names.push(node) }).visit(parseSync(id, source).program);
    for (const { start, end, name } of names.sort((a, b) => b.start - a.start))
      source = source.slice(0, start) + rename(name) + source.slice(end);
    return { code: source, map: null };
  },
});

function shortNames() {
  const names = [];
  return (name) => `_${(names.includes(name) ? names.indexOf(name) : names.push(name) - 1).toString(36)}`;
}

/** `chunks` gives files that go together, with all that they import. Unlisted files are split by who uses them. */
function bundle(dir, input, { chunks = {}, apart, plugins = [], output, ...options }) {
  const groups = Object.entries(chunks).map(([name, files]) => ({
    name,
    test: (id) => files.some((file) => resolve(file) === resolve(id)),
  }));
  return build({
    input,
    plugins: [
      leavingOut({ "/located.js": ASSETS_FROM[dir], ...apart }),
      ownConstants,
      heapAllocator,
      escapeControls,
      ...plugins,
    ],
    makeAbsoluteExternalsRelative: false,
    transform: { target: "es2022" },
    optimization: { inlineConst: { mode: "all", pass: 2 } },
    ...options,
    output: {
      dir,
      // One character beyond ASCII makes an engine keep the whole script at two bytes a character.
      charset: "ascii",
      sourcemap: true,
      comments: { legal: true, annotation: false, jsdoc: false },
      codeSplitting: { groups },
      ...output,
    },
  });
}

const clear = (directory) => rmSync(directory, { recursive: true, force: true });

/** What `createLinker` needs is one file to fetch or import, which the other entries share. */
const linkerFor = (platform) => [
  "host/linker/linker.ts",
  "host/ffi/host-function.ts",
  "host/api/pool.ts",
  `host/platform/${platform}/platform.ts`,
];
const STANDARD = "host/linker/standard.ts";

/** A list of names that the build plugins read too. */
const listIn = (file) => JSON.parse(readFileSync(new URL(`../host/${file}`, import.meta.url)));

/** The providers that users ask for. Each has an entry and a worker of its own. */
const OPTIONAL = listIn("providers/optional.json");
/** What the scripts of a `?prelink` import use. Two of them are the same on both platforms. */
const PRELINKED = listIn("prelink/entries.json");
const prelinkedEntry = (platform, name) =>
  ["extras", "cxx"].includes(name)
    ? `host/prelink/${name}.ts`
    : `host/entries/${platform}-prelinked-${name}.ts`;
const entriesFor = (platform) => ({
  index: `host/entries/${platform}.ts`,
  attach: `host/entries/${platform}-attach.ts`,
  ...Object.fromEntries(PRELINKED.map((name) => [`prelinked-${name}`, prelinkedEntry(platform, name)])),
  ...Object.fromEntries(OPTIONAL.map((name) => [name, `host/entries/${name}.ts`])),
});

const WORKERS = [...listIn("entries/workers.json"), ...OPTIONAL.map((name) => `${name}-worker`)];
const workerFiles = (extension) =>
  Object.fromEntries(WORKERS.map((name) => [`${name}.js`, `${name}.${extension}`]));

/** The code for auditors and `checkHeap`. Only a process that has neither starts a script that lacks it. */
const DEBUGGING = ["/audit/auditors.js", "/debug/heap/checker.js", "/rewrites/heap/rewrite.js"];
const withoutDebugging = {
  name: "without-debugging",
  resolveId: (source) => (DEBUGGING.some((end) => source.endsWith(end)) ? "\0absent" : null),
  load: (id) => (id === "\0absent" ? 'throw new Error("it is only in debug-worker.js"); export {};' : null),
};

/** Each is one file that imports no other, which any bundler can copy as it would a picture. */
async function bundleWorkers(platform, extension, { output }) {
  for (const name of WORKERS)
    await bundle(`dist/${platform}`, `host/entries/${platform}-${name}.ts`, {
      platform,
      plugins: name === "debug-worker" ? [] : [withoutDebugging],
      output: { ...output, codeSplitting: false, entryFileNames: `${name}.${extension}` },
    });
}

/** Other packages stay where npm has put them. */
const isPackage = (name) => /^[@\w]/.test(name) && !isAbsolute(name) && !name.startsWith("host/");

/** Node takes about a millisecond to import each file, and the host has a hundred. */
export async function bundleForNode() {
  clear("dist/node");
  // Node prints the whole line on which an uncaught error was made, so these scripts keep their line breaks.
  const output = { minify: false };
  // For each class with private fields the engine compiles one more function, which shows in a first linker.
  const plugins = [plainFields()];
  const options = {
    platform: "node",
    external: isPackage,
    plugins,
    output,
    experimental: { attachDebugInfo: "none" },
  };
  const entries = entriesFor("node");
  await bundle("dist/node", entries, {
    ...options,
    chunks: { linker: [...linkerFor("node"), "host/linker/complete.ts"] },
  });
  await bundle("dist/node", { cli: "host/cli/main.ts" }, options);
  // A copy may land in a project whose .js files are CommonJS.
  // Each sandbox parses its worker's script, and keeps the text. The names stay, for stack traces.
  await bundleWorkers("node", "mjs", { output: { minify: { mangle: false, compress: false } } });
  writeFileSync("dist/node/assets.js", `export default${assetsFunction("dist/node", workerFiles("mjs"))};\n`);
  await bundleRunner(options);
  writeNotice("dist/node");
}

/** The command's entry and the script of `run` are CommonJS: see host/cli/bin.ts and runner.ts. */
async function bundleRunner(options) {
  const output = {
    ...options.output,
    format: "cjs",
    strict: true,
    sourcemap: false,
    entryFileNames: "[name].cjs",
    chunkFileNames: "run-[name]-[hash].cjs",
  };
  const apart = { "./main.js": "./cli.js" };
  await bundle("dist/node", { bin: "host/cli/bin.ts" }, { ...options, apart, output });
  for (const name of ["bin.cjs", "cli.js"]) chmodSync(`dist/node/${name}`, 0o755);
  // CommonJS should not have to load assets.js, which is an ES module, so this script gets its own copy.
  const handler = (id) => (id.endsWith("/located.js") ? resolve("dist/node/assets.js") : null);
  const ownAssets = { name: "own-assets", resolveId: { order: "pre", handler } };
  const run = "host/cli/running.ts";
  await bundle(
    "dist/node",
    { run },
    {
      ...options,
      plugins: [...options.plugins, ownAssets],
      chunks: { run: [run] },
      preserveEntrySignatures: "allow-extension",
      output: { ...output, dynamicImportInCjs: false },
    },
  );
  await runStep("host/cli/save-bytecode.ts");
}

/** Runs a part of the build that is written in TypeScript. */
async function runStep(entry) {
  const options = { platform: "node", external: isPackage, output: { codeSplitting: false } };
  await bundle("dist/step", { index: entry }, options);
  try {
    execFileSync(process.execPath, ["dist/step/index.js"], { stdio: "inherit" });
  } finally {
    clear("dist/step");
  }
}

/** Apart from the rest, which would otherwise be cut into more files. */
export async function bundlePlugins() {
  clear("dist/bundlers");
  const names = ["vite", "rollup", "webpack", "webpack-loader", "esbuild"];
  const entries = Object.fromEntries(names.map((name) => [name, `host/bundlers/${name}.ts`]));
  await bundle("dist/bundlers", entries, { platform: "node", external: isPackage });
  await bundle("dist/bundlers", "host/bundlers/hot.ts", { output: { sourcemap: false } });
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
  // This step needs dist/node and tools.wasm.
  await runStep("host/toolchain/tools/prepare-libraries.ts");
  clear("dist/browser");
  const output = { minify: true };
  const entries = entriesFor("browser");
  const chunks = { linker: [...linkerFor("browser"), STANDARD, "host/platform/browser/not-worklet.ts"] };
  await bundle("dist/browser", entries, { chunks, output });
  // The build plugin uses the next one. It imports the locations of the files, so that it can replace them.
  await bundleForBundlers(entries, chunks, output);
  await bundleWorkers("browser", "js", { output });
  await bundleForWorklets(output);
  writeEntries(
    assetsFunction("dist/browser", { ...workerFiles("js"), "worklet-port.js": "worklet-port.js" }),
  );
  writeNotice("dist/browser");
}

/** Each is one file, since an AudioWorklet cannot import on demand. audio.js is for its page. */
async function bundleForWorklets(output) {
  const single = { output: { ...output, codeSplitting: false } };
  await bundle("dist/browser", "host/entries/audio.ts", single);
  await bundle("dist/browser", "host/entries/worklet-port.ts", single);
  await bundle("dist/browser", "host/entries/worklet.ts", {
    ...single,
    plugins: [realTimeCalls],
    transform: { target: "es2022", inject: standIns },
  });
  writeFileSync("dist/browser/audio-development.jsx", 'export * from "./audio.js";\n');
}

/**
 * An application's bundler ships whole files, and a prelinked page must get none of the linker's. So the player has
 * its own copy of the code that the two have in common, apart from the classes of errors. And index.js leads to the
 * constants and `hostFunction` without passing through the linker.
 */
async function bundleForBundlers({ index, ...entries }, chunks, output) {
  const dir = "dist/browser/bundled";
  const apart = { "/errors.js": "./errors.js" };
  const isOfPlayer = (name) => name.startsWith("prelinked-") && name !== "prelinked-linker";
  const some = (test) => Object.fromEntries(Object.entries(entries).filter(([name]) => test(name)));
  const common = "host/entries/index.ts";
  await bundle(dir, "host/support/errors.ts", { output });
  await bundle(dir, some(isOfPlayer), {
    apart,
    // A bundler that builds for older browsers would turn each use of a private member into a call.
    plugins: [plainFields(shortNames())],
    output: { ...output, sourcemap: false, chunkFileNames: "player-[name].js" },
  });
  const linker = { ...some((name) => !isOfPlayer(name)), whole: index, common };
  const files = (await bundle(dir, linker, { apart, chunks: { common: [common], ...chunks }, output }))
    .output;
  const exportsOf = (name) => files.find(({ fileName }) => fileName === name).exports;
  const heavy = exportsOf("whole.js").filter((name) => !exportsOf("common.js").includes(name));
  writeFileSync(`${dir}/index.js`, `export * from "./common.js";\nexport { ${heavy} } from "./whole.js";\n`);
  writeFileSync(`${dir}/package.json`, '{ "type": "module", "sideEffects": false }\n');
}

/**
 * index.js has the locations inside, which saves a page a request. development.jsx is for the development servers
 * of Vite 6 and 7, which move a package's scripts away from its other files unless its entry is something other
 * than plain JavaScript.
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
  writeFileSync("dist/browser/development.jsx", 'export * from "./index.js";\n');
  writeFileSync("dist/browser/attach-development.jsx", 'export * from "./attach.js";\n');
  writeFileSync("dist/browser/assets.js", `export default${assets};\n`);
}

function writeNotice(directory) {
  writeFileSync(join(directory, "NOTICE"), licenceOf("@noble/hashes"));
}

function licenceOf(name) {
  const entry = createRequire(import.meta.url).resolve(name);
  const root = entry.slice(0, entry.lastIndexOf(join(name)) + name.length);
  return `These scripts include ${name}, under this licence:\n\n${readFileSync(join(root, "LICENSE"))}`;
}
