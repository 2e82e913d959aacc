// Vite's development server pre-bundles the packages that a page imports, without running the user's plugins.
// The plugins here keep such a package's imports of objects external, so that the server later passes them to
// the main plugin.

import type { Plugin as EsbuildPlugin } from "esbuild";
import type { DepOptimizationOptions, Rollup } from "vite";
import { loadScript, SCRIPT } from "./esbuild-scripts.js";
import { importUrls, OBJECT_IMPORT, resolveObject } from "./imports.js";

const NAME = "wasm-rtld:dependencies";
/** Vite also runs these plugins on the application's own scripts, while it scans them for packages. */
const isInPackage = (path = "") => /[\\/]node_modules[\\/]/.test(path);

/** For Vite 6 and 7. */
const inEsbuild: EsbuildPlugin = {
  name: NAME,
  setup(build) {
    build.onResolve({ filter: OBJECT_IMPORT }, async ({ path, importer, resolveDir, kind, pluginData }) => {
      if (pluginData === NAME || !isInPackage(importer)) return null;
      const options = { importer, resolveDir, kind, pluginData: NAME };
      const id = await resolveObject(path, async (file) => (await build.resolve(file, options)).path);
      return id && OBJECT_IMPORT.test(id) ? { path: id, external: true } : null;
    });
    build.onLoad({ filter: SCRIPT, namespace: "file" }, (args) =>
      isInPackage(args.path) ? loadScript(args, build.initialOptions) : null,
    );
  },
};

const inRolldown: Rollup.Plugin = {
  name: NAME,
  async resolveId(source, importer) {
    if (!isInPackage(importer)) return null;
    const id = await resolveObject(source, async (file) => (await this.resolve(file, importer))?.id);
    return id && OBJECT_IMPORT.test(id) ? { id, external: "absolute" } : null;
  },
  transform: {
    order: "pre",
    handler(code, id) {
      const rewritten = isInPackage(id) ? importUrls(code, id) : null;
      return rewritten && { code: rewritten, map: null };
    },
  },
};

export function dependencyOptions(hasRolldown: boolean): DepOptimizationOptions {
  return {
    // Otherwise Vite would pre-bundle wasm-rtld into any package that imports it, away from its own files.
    exclude: ["wasm-rtld"],
    ...(hasRolldown
      ? { rolldownOptions: { plugins: [inRolldown] } }
      : { esbuildOptions: { plugins: [inEsbuild] } }),
  };
}
