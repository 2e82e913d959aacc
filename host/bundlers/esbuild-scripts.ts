// Scripts as esbuild loads them, for its own plugin and for Vite's bundling of dependencies.

import { readFileSync } from "node:fs";
import { dirname, extname } from "node:path";
import type { BuildOptions, Loader, OnLoadArgs, OnLoadResult } from "esbuild";
import { importUrls } from "./imports.js";

export const SCRIPT = /\.[cm]?[jt]sx?$/;

/** Null unless it names an object by `new URL`. */
export function loadScript({ path }: OnLoadArgs, options: BuildOptions): OnLoadResult | null {
  const extension = extname(path);
  const loader = options.loader?.[extension] ?? (extension.replace(/^\.[cm]?/, "") as Loader);
  const contents = importUrls(readFileSync(path, "utf8"), path, loader === "js");
  return contents ? { contents, resolveDir: dirname(path), loader } : null;
}
