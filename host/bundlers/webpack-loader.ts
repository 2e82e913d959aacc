import { isFile } from "./cache.js";
import { BuildFailure } from "./failure.js";
import { importedModule } from "./imported.js";
import { importUrls, OBJECT_IMPORT, throughNewUrl } from "./imports.js";
import { ASSETS_MODULES } from "./project.js";
import type { LoaderContext } from "./webpack-types.js";

export default function loader(this: LoaderContext, source: string, map: unknown): void {
  const done = this.async();
  const path = this.resourcePath;
  const entry = this.getOptions().project.entryModule(path);
  if (OBJECT_IMPORT.test(path + this.resourceQuery)) loadObject(this).then((code) => done(null, code), done);
  else if (ASSETS_MODULES.includes(path)) done(null, loadAssets(this));
  else if (entry) done(null, entry);
  else done(null, importUrls(source, path) ?? source, map);
}

/**
 * webpack must not cache an object's module or the assets module, since the files that they name may be
 * deleted.
 */
async function loadObject(context: LoaderContext): Promise<string> {
  const { resourcePath, _module, _compilation } = context;
  context.cacheable(false);
  const listener = {
    watch: (file: string) =>
      isFile(file) ? context.addDependency(file) : context.addMissingDependency(file),
    warn: (text: string) => context.emitWarning(new BuildFailure(text)),
  };
  const importer = _compilation.moduleGraph.getIssuer(_module)?.resource;
  const { project } = context.getOptions();
  const { code, demand } = await importedModule(
    project,
    resourcePath + context.resourceQuery,
    importer,
    listener,
    throughNewUrl(resourcePath),
  );
  _module.buildInfo.demand = demand;
  return code;
}

/**
 * With `trimLibc` the assets module is loaded twice: first without the libraries, then with the trimmed ones.
 */
function loadAssets(context: LoaderContext): string {
  const { project, trimmed } = context.getOptions();
  context.cacheable(false);
  const trimming = project.options.trimLibc ? (trimmed.get(context._compilation) ?? []) : null;
  return project.assetsModule(context.resourcePath, throughNewUrl(context.resourcePath), trimming);
}
