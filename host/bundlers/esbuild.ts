import { readFileSync } from "node:fs";
import { relative, resolve } from "node:path";
import type { BuildOptions, OnLoadResult, PluginBuild } from "esbuild";
import { Rehearsal } from "./esbuild-rehearsal.js";
import { asksForType, loadScript, SCRIPT } from "./esbuild-scripts.js";
import { BuildFailure } from "./failure.js";
import { importedModule } from "./imported.js";
import { fileOf, OBJECT_IMPORT } from "./imports.js";
import { checkOptions, type PluginOptions } from "./options.js";
import { ASSETS_MODULES, ENTRY_NAMES, Project, type UrlWriter } from "./project.js";
import type { Demand } from "./trimming.js";

export type { PluginOptions, SourceOptions } from "./options.js";

const NAME = "wasm-rtld";
/** The namespaces of a module that gives a file's URL, and of the file itself. */
const [URL_OF, FILE] = ["wasm-rtld-url", "wasm-rtld-file"];

const writeUrl: UrlWriter = (file, variable) =>
  `import ${variable} from ${JSON.stringify(`${URL_OF}:${file}`)};`;

/**
 * Makes the plugin for esbuild.
 *
 * @example
 * await esbuild.build({ entryPoints: ["main.js"], bundle: true, outdir: "dist", plugins: [rtld()] });
 */
export default function rtld(options: PluginOptions = {}): { name: string; setup(build: unknown): void } {
  checkOptions(options);
  return {
    name: NAME,
    setup(build: PluginBuild) {
      const project = new Project(build.initialOptions.absWorkingDir ?? process.cwd(), options);
      const load = (each: PluginBuild, demands: Map<string, Demand>) => loadObjects(each, project, demands);
      const rehearsal = options.trimLibc ? new Rehearsal(build, NAME, load) : null;
      loadPackage(build, project, rehearsal);
      load(build, rehearsal?.loaded ?? new Map());
    },
  };
}

function loadPackage(build: PluginBuild, project: Project, rehearsal: Rehearsal | null): void {
  build.onLoad(
    {
      filter: new RegExp(String.raw`[\\/]dist[\\/](browser|node)[\\/](${ENTRY_NAMES.join("|")}|assets)\.js$`),
    },
    async ({ path }) => {
      const entry = project.entryModule(path);
      if (entry) return { contents: entry };
      if (!ASSETS_MODULES.includes(path)) return null;
      const demands = await rehearsal?.demands();
      return {
        contents: project.assetsModule(path, writeUrl, demands ? await project.trim(demands) : null),
        warnings: demands === null ? [{ text: Rehearsal.INCOMPLETE }] : [],
      };
    },
  );
}

function loadObjects(build: PluginBuild, project: Project, demands: Map<string, Demand>): void {
  const root = project.root;
  build.onResolve({ filter: new RegExp(`^(${URL_OF}|${FILE}):`) }, ({ path }) => {
    const namespace = path.slice(0, path.indexOf(":"));
    // The path is made relative to the root, since esbuild puts it in comments and in hashes.
    return { namespace, path: relative(root, resolve(root, path.slice(namespace.length + 1))) };
  });
  build.onLoad({ filter: /^/, namespace: FILE }, ({ path }) => ({
    contents: readFileSync(resolve(root, path)),
    loader: "file",
  }));
  // esbuild gives a file's path relative to the chunk that holds the import. This module ends up in the same
  // chunk, so it can turn the path into an absolute URL.
  build.onLoad({ filter: /^/, namespace: URL_OF }, ({ path }) => ({
    contents: `import path from ${JSON.stringify(`${FILE}:${path}`)}; export default new URL(path, ${scriptUrl(build.initialOptions)}).href;`,
  }));
  build.onLoad({ filter: SCRIPT, namespace: "file" }, (args) => loadScript(args, build.initialOptions));
  /** For each object's file, one script that imports it. */
  const importers = new Map<string, string>();
  build.onResolve({ filter: OBJECT_IMPORT, namespace: "file" }, ({ path, resolveDir, importer }) => {
    importers.set(resolve(resolveDir, fileOf(path)), importer);
    return null;
  });
  build.onLoad({ filter: /^/, namespace: "file" }, (args) =>
    OBJECT_IMPORT.test(args.path + args.suffix) && !asksForType(args)
      ? loadObject(args.path + args.suffix, importers.get(args.path), project, demands)
      : null,
  );
}

/** If a failure has no position, esbuild reports it at the import statement. */
async function loadObject(
  path: string,
  importer: string | undefined,
  project: Project,
  demands: Map<string, Demand>,
): Promise<OnLoadResult> {
  const [watchFiles, warnings]: [string[], { text: string }[]] = [[], []];
  const listener = {
    watch: (file: string) => void watchFiles.push(file),
    warn: (text: string) => void warnings.push({ text }),
  };
  try {
    const { code, demand } = await importedModule(project, path, importer, listener, writeUrl);
    demands.set(path, demand);
    return { contents: code, watchFiles, warnings };
  } catch (error) {
    if (!(error instanceof BuildFailure)) throw error;
    return { errors: [{ text: error.message, location: error.loc }], watchFiles };
  }
}

/** Gives a JavaScript expression for the URL of the script that contains the expression. */
function scriptUrl({ platform = "browser", format }: BuildOptions): string {
  if (format === "esm" || (!format && platform === "neutral")) return "import.meta.url";
  if (platform === "node") return 'require("node:url").pathToFileURL(__filename)';
  return "globalThis.document?.currentScript?.src || location.href";
}
