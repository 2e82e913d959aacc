// Compiles assembly/heap/ into the script of `checkHeap`. It is too small to be worth a file and a fetch of its own.

import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { cached, keyOf } from "./guest/cache.js";
import { versionOf } from "./guest/packages.js";

const FOLDER = "assembly/heap";
const ID = "\0allocator-code";

/** In a process of its own: the compiler keeps the `lib` files of an earlier compile, such as the core's collector. */
function compile() {
  const output = "dist/heap-allocator.wasm";
  const asc = createRequire(import.meta.url).resolve("assemblyscript/bin/asc.js");
  const args = [`${FOLDER}/index.ts`, "--config", `${FOLDER}/asconfig.json`, "--outFile", output];
  execFileSync(process.execPath, [asc, ...args], { stdio: "inherit" });
  const bytes = readFileSync(output);
  rmSync(output);
  return bytes;
}

/** A plugin that supplies the module of which host/debug/heap/allocator-code.d.ts has the type. */
export const heapAllocator = {
  name: "heap-allocator",
  resolveId: (source) => (source === "./allocator-code.js" ? ID : null),
  async load(id) {
    if (id !== ID) return null;
    const paths = ["abi/heap.ts", ...readdirSync(FOLDER).map((name) => `${FOLDER}/${name}`)];
    const sources = paths.map((path) => readFileSync(path, "utf8"));
    const bytes = await cached(keyOf(versionOf("node_modules/assemblyscript"), sources), compile);
    return `export default "${bytes.toString("base64")}";`;
  },
};
