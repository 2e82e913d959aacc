// The files of the PGlite package. None of its JavaScript is run.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";
import { parseTar } from "nanotar";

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
export function installExtension(root, extension) {
  const archive = gunzipSync(readFileSync(packageFile(`${extension}.tar.gz`)));
  for (const { name, type, data } of parseTar(archive))
    if (type === "file") write(join(root, "pglite", name), data ?? "");
}
