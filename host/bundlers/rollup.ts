import { checkOptions, type PluginOptions } from "./options.js";
import { Project } from "./project.js";
import { rollupHooks, throughEmit } from "./rollup-hooks.js";

export type { PluginOptions, SourceOptions } from "./options.js";

/**
 * Makes the plugin for Rollup.
 *
 * @example
 * export default { input: "main.js", output: { dir: "dist" }, plugins: [rtld(), nodeResolve()] };
 */
export default function rtld(options: PluginOptions = {}): { name: string } {
  checkOptions(options);
  const project = new Project(process.cwd(), options);
  const hooks = rollupHooks({
    project: () => project,
    urlWriter: throughEmit,
    bundlesPackage: () => true,
    isImported: () => true,
    watch: (context, _id, file) => context.addWatchFile(file),
    shared: new Map(),
    isWorker: false,
  });
  // Whatever the order of the plugins, this one resolves imports first, and transforms a script last, once
  // the others have compiled it to JavaScript.
  const plugin = {
    name: "wasm-rtld",
    ...hooks,
    resolveId: { order: "pre", handler: hooks.resolveId },
    transform: { order: "post", handler: hooks.transform },
  };
  return plugin;
}
