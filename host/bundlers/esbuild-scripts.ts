// Loads scripts for esbuild. Both the esbuild plugin and Vite's pre-bundling of dependencies use this.

import { readFileSync } from "node:fs";
import { dirname, extname } from "node:path";
import type { BuildOptions, Loader, OnLoadArgs, OnLoadResult } from "esbuild";
import { importUrls } from "./imports.js";

export const SCRIPT = /\.[cm]?[jt]sx?$/;

/** Gives the rewritten script, or null if the script names no object with `new URL`. */
export function loadScript({ path }: OnLoadArgs, options: BuildOptions): OnLoadResult | null {
  const extension = extname(path);
  const loader = options.loader?.[extension] ?? (extension.replace(/^\.[cm]?/, "") as Loader);
  const contents = importUrls(readFileSync(path, "utf8"), path, loader === "js");
  return contents ? { contents, resolveDir: dirname(path), loader } : null;
}
