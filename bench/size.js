import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";

const DIST = new URL("../dist/", import.meta.url);

/** The gzipped bytes of the files that a page fetches to make a linker: the entry, what it imports at once, and the core. */
export function browserSize() {
  const scripts = new Set([new URL("browser/index.js", DIST).href]);
  for (const script of scripts) {
    const source = readFileSync(new URL(script), "utf8");
    for (const [, path] of source.matchAll(/(?:from|import)\s*"(\.[^"]+)"/g))
      scripts.add(new URL(path, script).href);
  }
  const sizeOf = (url) => gzipSync(readFileSync(new URL(url)), { level: 9 }).length;
  return {
    script: [...scripts].reduce((sum, url) => sum + sizeOf(url), 0),
    core: sizeOf(new URL("core.wasm", DIST)),
  };
}
