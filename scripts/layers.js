// Fails if an import runs up the layers. Biome finds circles of files.
// docs/architecture.md draws the same lists.

import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path/posix";

/** From the top. "." is the files that are in no folder and not named here: the entries. */
const LAYERS = {
  assembly: [
    "tools",
    ".",
    "entry",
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
    ".",
    "workers",
    "linker",
    "debug",
    "providers",
    "ffi",
    "runtime",
    "files",
    "core",
    "wasi",
    "platform",
    "messages",
    "api",
    "support",
  ],
};

function layerOf(path) {
  const [root, first, ...rest] = path.replace(/\.[jt]s$/, "").split("/");
  return { root, name: rest.length > 0 || LAYERS[root]?.includes(first) ? first : "." };
}

function* problemsIn(path) {
  const from = layerOf(path);
  const order = LAYERS[from.root];
  if (!order.includes(from.name)) yield `${path}: give its folder a place in scripts/layers.js`;
  for (const [, target] of readFileSync(path, "utf8").matchAll(/(?:from|import) ?\(?"(\.[^"]+)"/g)) {
    const to = layerOf(join(dirname(path), target));
    const allowed =
      to.root === from.root ? order.indexOf(to.name) >= order.indexOf(from.name) : to.root === "abi";
    if (!allowed) yield `${path}: ${target} is not in a layer below ${from.name}`;
  }
}

const problems = Object.keys(LAYERS)
  .flatMap((root) =>
    readdirSync(root, { recursive: true }).map((file) => join(root, file.replaceAll("\\", "/"))),
  )
  .filter((path) => path.endsWith(".ts"))
  .flatMap((path) => [...problemsIn(path)]);
for (const problem of problems) console.error(problem);
process.exitCode = problems.length > 0 ? 1 : 0;
