// Bundles for Node, from a workspace in which the package is installed as a link.
import { existsSync, mkdirSync, symlinkSync } from "node:fs";
import { build } from "esbuild";
import { ROOT } from "./package.js";

/** Bundles `source` to main.mjs in `outdir`, and gives the build's warnings. `options` are esbuild's. */
export async function bundleForNode(ws, source, outdir, options) {
  if (!existsSync(ws.path("node_modules/wasm-rtld"))) {
    mkdirSync(ws.path("node_modules"), { recursive: true });
    symlinkSync(ROOT, ws.path("node_modules/wasm-rtld"), "junction");
  }
  const { warnings } = await build({
    entryPoints: { main: ws.write("main.js", source) },
    ...{ outdir, outExtension: { ".js": ".mjs" }, absWorkingDir: ws.dir, logLevel: "silent" },
    ...{ bundle: true, platform: "node", format: "esm", ...options },
  });
  return warnings.map(({ text }) => text);
}
