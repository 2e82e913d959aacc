import { pathToFileURL } from "node:url";
import type { Plugin } from "vite";
import { throughNewUrl } from "./imports.js";
import type { Demand } from "./libraries.js";
import { checkOptions, type PluginOptions } from "./options.js";
import { Project } from "./project.js";
import { besideChunk, rollupHooks } from "./rollup-hooks.js";

export type { PluginOptions, SourceOptions } from "./options.js";

/**
 * Makes the plugin for Vite.
 *
 * @example
 * export default defineConfig({ plugins: [rtld({ trimLibc: true })] });
 */
export default function rtld(options: PluginOptions = {}): { name: string } {
  checkOptions(options);
  const shared = new Map<string, Demand>();
  let project: Project;

  function plugin(isWorker: boolean): Plugin {
    const hooks = rollupHooks({
      project: () => project,
      urlWriter(context, id) {
        const { config, mode } = context.environment;
        if (config.consumer === "client") return throughNewUrl(id, "?no-inline");
        if (mode === "build") return besideChunk(context);
        return (file, variable) => `const ${variable} = ${JSON.stringify(pathToFileURL(file))};`;
      },
      bundlesPackage: ({ environment }) => environment.mode === "build",
      ending: () => "export default object;",
      shared,
      isWorker,
    });
    return {
      name: "wasm-rtld",
      ...hooks,
      resolveId: { order: "pre", handler: hooks.resolveId },
      load: { order: "pre", handler: hooks.load },
    };
  }

  const main: Plugin = {
    ...plugin(false),
    config: ({ build }) => ({
      worker: { plugins: () => [plugin(true)] },
      // A build for a server leaves assets to the page's build, but it reads these itself.
      build: { ssrEmitAssets: build?.ssrEmitAssets ?? true },
    }),
    configResolved({ root, command }) {
      project = new Project(root, options, command === "serve");
    },
  };
  return main;
}
