// Vite's development server bundles the packages that a page imports, and without the user's plugins. These
// leave such a package's objects as imports of their files, which the server then asks the plugin for.

import type { Plugin as EsbuildPlugin } from "esbuild";
import type { DepOptimizationOptions, Rollup } from "vite";
import { loadScript, SCRIPT } from "./esbuild-scripts.js";
import { importUrls, OBJECT_IMPORT, resolveObject } from "./imports.js";

const NAME = "wasm-rtld:dependencies";
/** The same plugins also see the application's own scripts, when Vite looks for the packages. */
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
    // Otherwise it would be moved as part of any other package that imports it.
    exclude: ["wasm-rtld"],
    ...(hasRolldown
      ? { rolldownOptions: { plugins: [inRolldown] } }
      : { esbuildOptions: { plugins: [inEsbuild] } }),
  };
}
