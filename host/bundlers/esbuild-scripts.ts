// Scripts as esbuild loads them, for its own plugin and for Vite's bundling of dependencies.

import { readFileSync } from "node:fs";
import { dirname, extname } from "node:path";
import type { BuildOptions, Loader, OnLoadArgs, OnLoadResult } from "esbuild";
import { importUrls } from "./imports.js";

export const SCRIPT = /\.[cm]?[jt]sx?$/;

/** Null unless it names an object by `new URL`. */
export function loadScript({ path }: OnLoadArgs, { loader }: BuildOptions): OnLoadResult | null {
  const contents = importUrls(readFileSync(path, "utf8"), path);
  if (!contents) return null;
  const extension = extname(path);
  return {
    contents,
    resolveDir: dirname(path),
    loader: loader?.[extension] ?? (extension.replace(/^\.[cm]?/, "") as Loader),
  };
}
