// The files of the PGlite package. None of its JavaScript is run.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";

const BLOCK = 512;

export const packageFile = (name) =>
  fileURLToPath(new URL(name, import.meta.resolve("@electric-sql/pglite")));

function write(path, bytes) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, bytes);
}

/** pglite.data is files end to end. The list of them is a literal in the text of pglite.js. */
export function install(root) {
  const data = readFileSync(packageFile("pglite.data"));
  const list = readFileSync(packageFile("pglite.js"), "utf8");
  for (const [, path, start, end] of list.matchAll(/\{filename:"([^"]+)",start:([\de]+),end:([\de]+)/g))
    write(join(root, path), data.subarray(Number(start), Number(end)));
}

/** An extension is a tar archive of its side module and its SQL. */
export function installExtension(root, name) {
  const archive = gunzipSync(readFileSync(packageFile(`${name}.tar.gz`)));
  for (let at = 0; archive[at]; ) {
    const field = (offset, size) =>
      archive.toString("utf8", at + offset, at + offset + size).replace(/\0.*/s, "");
    const [path, size, type] = [field(0, 100), Number.parseInt(field(124, 12), 8), field(156, 1)];
    if (type === "0") write(join(root, "pglite", path), archive.subarray(at + BLOCK, at + BLOCK + size));
    at += BLOCK + Math.ceil(size / BLOCK) * BLOCK;
  }
}
