// Loads scripts for esbuild. Both the esbuild plugin and Vite's pre-bundling of dependencies use this.

import { readFileSync } from "node:fs";
import { dirname, extname } from "node:path";
import type { BuildOptions, Loader, OnLoadArgs, OnLoadResult } from "esbuild";
import { importUrls } from "./imports.js";

export const SCRIPT = /\.[cm]?[jt]sx?$/;

/** An import such as `with { type: "text" }` wants the file's contents, which esbuild supplies itself. */
export const asksForType = (args: OnLoadArgs) => args.with?.type !== undefined;

/** Gives the rewritten script, or null if the script names no object with `new URL`. */
export function loadScript(args: OnLoadArgs, options: BuildOptions): OnLoadResult | null {
  if (asksForType(args)) return null;
  const { path } = args;
  const extension = extname(path);
  const loader = options.loader?.[extension] ?? (extension.replace(/^\.[cm]?/, "") as Loader);
  const contents = importUrls(readFileSync(path, "utf8"), path, loader === "js");
  return contents ? { contents, resolveDir: dirname(path), loader } : null;
}
