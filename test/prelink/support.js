// Builds `?prelink` imports with esbuild, and runs them in this process. test-outside/bundlers has the pages.
import { pathToFileURL } from "node:url";
import rtld from "wasm-rtld/esbuild";
import { bundleForNode } from "../support/esbuild.js";

let builds = 0;

/**
 * Gives the import's `start`, the `plain` import, that of the `sibling` object, the bundle's copy of the package, the
 * build's warnings and its folder. `external` is esbuild's.
 */
export async function prelinked(ws, file, { external, sibling = file, ...options } = {}) {
  // The test runner leaves whatever is under dist/ to Node.
  const outdir = ws.path(`dist/${++builds}`);
  const source = `export { default as start } from "./${file}?prelink";
    export { default as plain } from "./${file}?rtld";
    export { default as sibling } from "./${sibling}?rtld";
    export * as rtld from "wasm-rtld";`;
  const warnings = await bundleForNode(ws, source, outdir, {
    splitting: true,
    external,
    plugins: [rtld(options)],
  });
  const exported = await import(pathToFileURL(`${outdir}/main.mjs`).href);
  return { ...exported, warnings, outdir };
}

/** Whether the linker has come already. If not, `linker()` has to wait for an import. It has come afterwards. */
export async function hadLinker(plugin) {
  let isSettled = false;
  plugin.linker().then(() => (isSettled = true));
  for (let turn = 0; turn < 4; turn++) await null;
  const had = isSettled;
  await plugin.linker();
  return had;
}

/** For `describe.each`: each function takes a plugin to the stage that it is named for. */
export const STAGES = [
  ["before the takeover", () => {}],
  ["after the takeover", (plugin) => plugin.linker()],
];
