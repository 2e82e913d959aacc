// Runs `wasm-rtld cc`, and skips the work when nothing has changed.
import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const MANIFEST = createRequire(import.meta.url).resolve("wasm-rtld/package.json");
const { bin, version } = JSON.parse(readFileSync(MANIFEST, "utf8"));
const CLI = join(dirname(MANIFEST), bin["wasm-rtld"]);

export const CACHE = fileURLToPath(new URL("../../.cache/examples", import.meta.url));
const STAMPS = join(CACHE, "stamps");

/** `wasm-rtld cc -shared ...args -o output`, run in the directory `cwd`. Gives `output`. */
export async function compileLibrary(cwd, args, output) {
  const headers = readdirSync(cwd).filter((name) => name.endsWith(".h"));
  const inputs = [...args, ...headers].map((name) => resolve(cwd, name)).filter(existsSync);
  const stampOf = () => join(STAMPS, digest([version, ...args], [...inputs, output]));
  if (existsSync(output) && existsSync(stampOf())) return output;

  for (const directory of [dirname(output), STAMPS]) mkdirSync(directory, { recursive: true });
  await promisify(execFile)(process.execPath, [CLI, "cc", "-shared", ...args, "-o", output], { cwd });
  writeFileSync(stampOf(), "");
  return output;
}

function digest(words, files) {
  const hash = createHash("sha256").update(JSON.stringify(words));
  for (const file of files) hash.update(readFileSync(file));
  return hash.digest("hex");
}
