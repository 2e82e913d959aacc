// Compiles assembly/heap/ into the script of `checkHeap`. It is too small to be worth a file and a fetch of its own.

import { readdirSync, readFileSync } from "node:fs";
import { cached, keyOf } from "./guest/cache.js";
import { versionOf } from "./guest/packages.js";

const FOLDER = "assembly/heap";
const ID = "\0allocator-code";

async function compile() {
  const { main } = await import("assemblyscript/asc");
  let output;
  const args = [`${FOLDER}/index.ts`, "--config", `${FOLDER}/asconfig.json`, "--outFile", "output"];
  const writeFile = (_, bytes) => {
    output = bytes;
  };
  const { error } = await main(args, { stderr: process.stderr, writeFile });
  if (error) throw new Error(`${FOLDER} does not compile`, { cause: error });
  return output;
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
