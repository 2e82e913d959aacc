import { promisify } from "node:util";
import { packagePath } from "../platform/node/package.js";
import { OBJECT_IMPORT, OWN_QUERY } from "./imports.js";
import { checkOptions, type PluginOptions } from "./options.js";
import { ASSETS_MODULES, Project } from "./project.js";
import type { Compiler, LoaderOptions } from "./webpack-types.js";

export type { PluginOptions, SourceOptions } from "./options.js";

/**
 * Makes the plugin for webpack.
 *
 * @example
 * export default { entry: "./main.js", plugins: [rtld({ trimLibc: true })] };
 */
export default function rtld(options: PluginOptions = {}): { apply(compiler: unknown): void } {
  checkOptions(options);
  return {
    apply(compiler: Compiler) {
      const shared: LoaderOptions = {
        project: new Project(compiler.context, options),
        trimmed: new WeakMap(),
      };
      compiler.options.module.rules.push(...rules(shared, compiler));
      if (options.trimLibc) trimWhenAllIsKnown(compiler, shared);
    },
  };
}

/** Where the configuration puts other assets, which may be the only directory that is served. */
function assetDirectory({ options }: Compiler): string {
  const pattern = options.module.generator?.asset?.filename ?? options.output.assetModuleFilename;
  return typeof pattern === "string" ? pattern.replace(/\[.*/s, "").replace(/[^/]*$/, "") : "";
}

function rules(options: LoaderOptions, compiler: Compiler): unknown[] {
  const { version } = compiler.webpack;
  // Next.js has `new URL` give only a path, and on its server the path that a page would fetch.
  const parser = { url: true };
  const isForNode = [compiler.options.target].flat().some((target) => /^(async-)?node/.test(`${target}`));
  const use = [{ loader: packagePath("dist/bundlers/webpack-loader.js"), options, ident: "wasm-rtld" }];
  // The generated `new URL` expressions name files that match these rules too, and must bypass the loader.
  // An import such as `with { type: "text" }` is webpack's own. Rules can test for that from version 5.92.
  const untyped = Number(version.split(".")[1]) >= 92 && { with: { type: { not: [/./] } } };
  const imported = { dependency: { not: ["url"] }, ...untyped, use };
  return [
    { ...imported, test: OBJECT_IMPORT, resourceQuery: /^$/, type: "javascript/esm", parser },
    { ...imported, resourceQuery: OWN_QUERY, type: "javascript/esm", parser },
    { include: ASSETS_MODULES, parser },
    // Runs after the user's own loaders, which compile their scripts to JavaScript.
    { ...imported, test: /\.m?[jt]sx?$/, resourceQuery: /^$/, enforce: "post" },
    {
      dependency: "url",
      include: [options.project.cache.directory, packagePath("dist")],
      type: "asset/resource",
      generator: {
        filename: `${assetDirectory(compiler)}[name]-[contenthash:8][ext]`,
        ...(isForNode && { publicPath: "" }),
      },
    },
  ];
}

function trimWhenAllIsKnown(compiler: Compiler, { project, trimmed }: LoaderOptions): void {
  compiler.hooks.finishMake.tapPromise("wasm-rtld", async (compilation) => {
    const modules = [...compilation.modules];
    const waiting = modules.filter(({ resource }) => ASSETS_MODULES.includes(resource ?? ""));
    if (waiting.length === 0) return;
    trimmed.set(compilation, await project.trim(modules.flatMap(({ buildInfo }) => buildInfo.demand ?? [])));
    for (const module of waiting) await promisify(compilation.rebuildModule).call(compilation, module);
  });
}
