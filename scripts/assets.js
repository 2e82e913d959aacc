// Writes the function that says where the package's own files are. See host/platform/assets.ts.

import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { ANNEXES } from "./annexes.js";

/** Vite makes a smaller file into a data: URL, which a page's policy may forbid. */
const INLINE_LIMIT = 4096;

/** `own` has the files beside it, by the names that the host asks for. Each URL is spelled out for bundlers. */
export function assetsFunction(directory, own) {
  const libraries = readdirSync("dist/lib", { recursive: true })
    .map((name) => name.replaceAll("\\", "/"))
    .filter((name) => name.endsWith(".so"));
  const isPrepared = (name) => directory === "dist/browser" && !name.includes("/");
  const files = [
    ...["core", ...ANNEXES].map((name) => [`${name}.wasm`, `../${name}.wasm`]),
    ...Object.entries(own).map(([name, file]) => [name, `./${file}`]),
    ...libraries.map((name) => [name, `../lib/${name}${isPrepared(name) ? ".wasm" : ""}`]),
  ];
  const entries = files.map(([name, path]) => {
    const query = statSync(join(directory, path)).size < INLINE_LIMIT ? "?no-inline" : "";
    return `"${name}":new URL("${path}${query}",import.meta.url).href`;
  });
  return `()=>({urls:{${entries}}})`;
}
