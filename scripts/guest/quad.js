// Builds the functions that `trimLibc` puts in the place of libc's own. See host/bundlers/trim/replace.ts.

import { join } from "node:path";
import { cached, keyOf } from "./cache.js";
import { llvm } from "./llvm.js";
import { CLANG, ROOT, readTree, versionOf } from "./packages.js";

const COMMAND = [
  ...["clang", "-Oz", "-std=gnu23", "-Wall", "-Werror", "-nostdlib", "quad.c", "-o", "output"],
  "-Wl,--no-entry,--export-dynamic,--strip-all",
];

export async function buildQuad() {
  const files = readTree(join(ROOT, "guest/quad"), "/");
  return [["quad.wasm", await cached(keyOf(versionOf(CLANG), COMMAND, files), () => llvm(COMMAND, files))]];
}
