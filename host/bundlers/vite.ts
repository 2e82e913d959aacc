import { readFileSync } from "node:fs";
import { normalize } from "node:path";
import { pathToFileURL } from "node:url";
import type { Environment, Plugin } from "vite";
import { packagePath } from "../platform/node/package.js";
import { throughNewUrl } from "./imports.js";
import { checkOptions, type PluginOptions } from "./options.js";
import { Project } from "./project.js";
import { besideChunk, rollupHooks, throughEmit } from "./rollup-hooks.js";
import type { Demand } from "./trimming.js";
import { dependencyOptions } from "./vite-dependencies.js";

export type { PluginOptions, SourceOptions } from "./options.js";

const HOT_CLIENT = "\0wasm-rtld/hot";
const HOT_ENDING = `import { follow } from "virtual:wasm-rtld/hot";
if (import.meta.hot) import.meta.hot.accept();
export default import.meta.hot ? follow(object, import.meta.hot) : object;`;

const hotClient: Plugin = {
  name: "wasm-rtld:hot",
  apply: "serve",
  resolveId: (source) => (source === "virtual:wasm-rtld/hot" ? HOT_CLIENT : null),
  load: (id) => (id === HOT_CLIENT ? readFileSync(packagePath("dist/bundlers/hot.js"), "utf8") : null),
};

/** With a DOM such as jsdom, Vitest runs the client's modules in Node. */
const isForPage = ({ mode, config }: Environment) =>
  config.consumer === "client" && !(mode === "dev" && config.dev.moduleRunnerTransform);

/** Vite 6 and 7 build a worker as an IIFE, and then refuse the linker's dynamic imports. */
const oneChunk: Plugin = {
  name: "wasm-rtld:one-chunk",
  outputOptions: (output) => (output.format === "iife" ? { ...output, inlineDynamicImports: true } : null),
};

/**
 * Makes the plugin for Vite.
 *
 * @example
 * export default defineConfig({ plugins: [rtld({ trimLibc: true })] });
 */
export default function rtld(options: PluginOptions = {}): { name: string }[] {
  checkOptions(options);
  const shared = new Map<string, Demand>();
  /** By file: the modules that have been built from it. */
  const builtFrom = new Map<string, Set<string>>();
  let project: Project;

  function plugin(isWorker: boolean): Plugin {
    const hooks = rollupHooks({
      project: () => project,
      urlWriter(context, id) {
        const { config, mode } = context.environment;
        // A library may be built as UMD, which has no `import.meta.url`.
        const isLibrary = mode === "build" && config.build.lib;
        if (isForPage(context.environment))
          return isLibrary ? throughEmit(context) : throughNewUrl(id, "?no-inline");
        if (mode === "build") return besideChunk(context);
        return (file, variable) => `const ${variable} = ${JSON.stringify(pathToFileURL(file))};`;
      },
      bundlesPackage: ({ environment }) => environment.mode === "build",
      isImported: ({ environment }, id) =>
        environment.mode !== "dev" || Boolean(environment.moduleGraph.getModuleById(id)?.importers.size),
      watch(context, id, file) {
        context.addWatchFile(file);
        builtFrom.set(file, (builtFrom.get(file) ?? new Set<string>()).add(id));
      },
      ending: ({ environment }) =>
        environment.mode === "dev" && isForPage(environment) ? HOT_ENDING : undefined,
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
    config({ base, build }) {
      // Vite 6 gives this hook no context.
      const hasRolldown = Boolean(this?.meta.rolldownVersion);
      return {
        // A library cannot know where it will be served.
        base: base ?? (build?.lib ? "./" : undefined),
        optimizeDeps: dependencyOptions(hasRolldown),
        worker: { plugins: () => [plugin(true), ...(hasRolldown ? [] : [oneChunk])] },
        // By default a server build leaves assets to the page's build, but the server itself has to read
        // these files.
        build: { ssrEmitAssets: build?.ssrEmitAssets ?? true },
      };
    },
    // Update every module that is built from the file. Vite's own propagation would stop at a dependency that
    // is also imported directly, since that dependency's module accepts the update.
    hotUpdate({ file, modules }) {
      const ids = builtFrom.get(normalize(file));
      if (!ids) return;
      const users = [...ids].flatMap((id) => this.environment.moduleGraph.getModuleById(id) ?? []);
      return [...new Set([...modules, ...users])];
    },
    configResolved({ root, command, server }) {
      // When wasm-rtld is installed as a link, its files lie outside the project. The path is added here
      // because setting the `fs.allow` option would replace Vite's default list.
      server.fs.allow.push(packagePath("dist").replaceAll("\\", "/"));
      project = new Project(root, options, command === "serve");
    },
  };
  return [main, hotClient];
}
