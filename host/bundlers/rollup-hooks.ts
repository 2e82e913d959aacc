// The hooks that Rollup and Vite share.

import { readFileSync } from "node:fs";
import { basename, normalize, posix } from "node:path";
import type { Plugin, Rollup } from "vite";
import { importedModule } from "./imported.js";
import { fileOf, importUrls, OBJECT_IMPORT, resolveObject } from "./imports.js";
import { ASSETS_MODULES, type Project, type UrlWriter } from "./project.js";
import type { Demand } from "./trimming.js";

type Context = Rollup.PluginContext;

/** Stands for the trimmed libraries until all of the bundle's objects are known. */
const TRIMMED = "__WASM_RTLD_TRIMMED__";

/** What differs between Rollup and Vite. */
export interface Host {
  project(): Project;
  urlWriter(context: Context, id: string): UrlWriter;
  /**
   * Whether wasm-rtld itself is being bundled, so that the plugin must replace its entries and assets module.
   */
  bundlesPackage(context: Context): boolean;
  /**
   * Whether some module imports `id`. A development server must not read or compile a file just because a
   * request names it.
   */
  isImported(context: Context, id: string): boolean;
  /** Records that the module `id` is built from `file`. */
  watch(context: Context, id: string, file: string): void;
  /** The code that ends an object's module and exports its URL, if a plain export will not do. */
  ending?(context: Context): string | undefined;
  /**
   * The demand of each object, by module id. The builds of one application, its page and its workers, share
   * this.
   */
  shared: Map<string, Demand>;
  /** Whether this builds a worker of the application's. */
  isWorker: boolean;
}

/** Rollup gives an import's attributes to `resolveId`. Rolldown's types have none. */
const asksForType = (options: object) =>
  (options as { attributes?: { type?: string } }).attributes?.type !== undefined;

function emitted(context: Pick<Context, "emitFile">, file: string): string {
  return context.emitFile({ type: "asset", name: basename(file), source: readFileSync(file) });
}

export function throughEmit(context: Context): UrlWriter {
  return (file, variable) => `const ${variable} = import.meta.ROLLUP_FILE_URL_${emitted(context, file)};`;
}

/**
 * For a server build, where Vite would turn `throughEmit`'s reference into the path that a page fetches. This
 * writes a placeholder, which `renderChunk` replaces with the file's path relative to the chunk.
 */
export function besideChunk(context: Context): UrlWriter {
  return (file, variable) =>
    `const ${variable} = new URL(\n"__WASM_RTLD_FILE_${emitted(context, file)}__"\n, import.meta.url).href;`;
}

export function rollupHooks(host: Host) {
  /** For each object's module id, one script that imports it. */
  const importers = new Map<string, string>();
  /** The files that are imported with a type, which are for the bundler or another plugin to load. */
  const typed = new Set<string>();
  return {
    async resolveId(source, importer, options) {
      if (!importer) return null;
      const id = await resolveObject(source, async (file) => {
        const found = await this.resolve(file, importer);
        return found?.external ? undefined : found?.id;
      });
      if (id && asksForType(options)) {
        typed.add(id);
        return null;
      }
      // Vite reports the HTML page as the importer of any file that is requested directly, which is no real
      // import.
      if (id && !importer.endsWith(".html")) importers.set(id, importer.replace(/\?.*/, ""));
      return id;
    },

    async load(id) {
      const path = normalize(id);
      const entry = host.bundlesPackage(this) && host.project().entryModule(path);
      if (entry) return entry;
      if (host.bundlesPackage(this) && ASSETS_MODULES.includes(path)) {
        const project = host.project();
        return project.assetsModule(
          path,
          host.urlWriter(this, id),
          project.options.trimLibc ? TRIMMED : null,
        );
      }
      if (id.startsWith("\0") || !OBJECT_IMPORT.test(id) || fileOf(id).includes("?")) return null;
      if (!importers.has(id) && (!host.isImported(this, id) || typed.has(id))) return null;
      const listener = {
        watch: (file: string) => host.watch(this, id, file),
        warn: (text: string) => this.warn(text),
      };
      const [importer, write] = [importers.get(id), host.urlWriter(this, fileOf(id))];
      const { code, demand } = await importedModule(
        host.project(),
        path,
        importer,
        listener,
        write,
        host.ending?.(this),
      );
      host.shared.set(id, demand);
      return { code, map: { mappings: "" } };
    },

    transform(code, id) {
      const rewritten =
        id.startsWith("\0") || OBJECT_IMPORT.test(id) ? null : importUrls(code, id.replace(/\?.*/, ""));
      return rewritten && { code: rewritten, map: null };
    },

    // Each placeholder has a line to itself, so the source map holds.
    async renderChunk(original, { fileName }) {
      const pathTo = (reference: string) =>
        posix.relative(posix.dirname(fileName), this.getFileName(reference));
      const code = original.replace(/__WASM_RTLD_FILE_([\w$-]+)__/g, (_, reference) => pathTo(reference));
      const trimmed = code.includes(TRIMMED) ? JSON.stringify(await trimmedFiles(this, host)) : "";
      return code === original && !trimmed ? null : { code: code.replace(TRIMMED, () => trimmed), map: null };
    },
  } satisfies Partial<Plugin>;
}

/** Emits the trimmed libraries. Gives the name of each, its path from core.wasm and its hash. */
async function trimmedFiles(context: Context, { project, shared, isWorker }: Host): Promise<string[][]> {
  // A worker is bundled before the page's objects are known, so only its own objects count. A worker that
  // imports none must be getting objects at run time, so its libraries are not trimmed.
  const demands = isWorker
    ? [...context.getModuleIds()].flatMap((id) => shared.get(id) ?? [])
    : [...shared.values()];
  const libraries = isWorker && demands.length === 0 ? project().untrimmed() : await project().trim(demands);
  const nameOf = (file: string) => context.getFileName(emitted(context, file));
  const directory = posix.dirname(nameOf(project().corePath));
  return libraries.map(({ name, file, integrity }) => [
    name,
    posix.relative(directory, nameOf(file)),
    integrity,
  ]);
}
