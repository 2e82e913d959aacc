// Fails if an import runs up the layers, or if folders import each other in a circle. Biome finds circles of files.
// docs/architecture.md draws the same lists.

import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path/posix";

/** From the top. "." is the files that are in no folder: the core's entries. */
const LAYERS = {
  assembly: [
    "heap",
    "tools",
    ".",
    "entry",
    "facts",
    "load",
    "inspect",
    "threads",
    "symbols",
    "search",
    "space",
    "model",
    "format",
    "boundary",
    "support",
  ],
  host: [
    "cli",
    "bundlers",
    "toolchain",
    "entries",
    "attach",
    "prelink",
    "sandbox",
    "threads",
    "remote",
    "linker",
    "images",
    "checkpoint",
    "audit",
    "debug",
    "providers",
    "ffi",
    "runtime",
    "files",
    "core",
    "wasi",
    "platform",
    "fs",
    "messages",
    "pack",
    "wasm",
    "api",
    "support",
  ],
};

function layerOf(path) {
  const [root, first, ...rest] = path.split("/");
  return { root, name: rest.length > 0 ? first : "." };
}

function importsOf(path) {
  const found = readFileSync(path, "utf8").matchAll(/(?:from|import)\s*\(?\s*"(\.[^"]+)"/g);
  return [...found].map(([, target]) => ({ path, target: join(dirname(path), target) }));
}

function* layerProblems(files, imports) {
  for (const path of files) {
    const { root, name } = layerOf(path);
    if (!LAYERS[root].includes(name)) yield `${path}: give its folder a place in scripts/layers.js`;
  }
  for (const { path, target } of imports) {
    const [from, to] = [path, target].map(layerOf);
    const order = LAYERS[from.root];
    const allowed =
      to.root === from.root ? order.indexOf(to.name) >= order.indexOf(from.name) : to.root === "abi";
    if (!allowed) yield `${path}: ${target} is not in a layer below ${from.name}`;
  }
}

/** A folder counts apart from those inside it, so a part cannot import the folder that puts it to use. */
function* folderCircles(imports) {
  const crossings = imports.filter(({ path, target }) => dirname(path) !== dirname(target));
  const seen = new Set();
  function* visit(folder, trail) {
    const start = trail.findIndex(({ path }) => dirname(path) === folder);
    if (start >= 0) {
      const steps = trail.slice(start).map(({ path, target }) => `\n  ${path} imports ${target}`);
      yield `${folder} is in a circle of folders:${steps.join("")}`;
    }
    if (seen.has(folder)) return;
    seen.add(folder);
    for (const each of crossings)
      if (dirname(each.path) === folder) yield* visit(dirname(each.target), [...trail, each]);
  }
  for (const { path } of crossings) yield* visit(dirname(path), []);
}

const files = Object.keys(LAYERS)
  .flatMap((root) =>
    readdirSync(root, { recursive: true }).map((file) => join(root, file.replaceAll("\\", "/"))),
  )
  .filter((path) => path.endsWith(".ts"));
const imports = files.flatMap(importsOf);
const problems = [...layerProblems(files, imports), ...folderCircles(imports)];
for (const problem of problems) console.error(problem);
process.exitCode = problems.length > 0 ? 1 : 0;
