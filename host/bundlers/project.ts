// All that the plugins have in common. Each adds only its bundler's hooks, and its way to refer to a file.

import { basename, relative, resolve } from "node:path";
import { type BundledFile, MANIFEST_MARK } from "../api/bundled.js";
import STANDARD_WORKERS from "../entries/workers.json" with { type: "json" };
import { packagePath } from "../platform/node/package.js";
import PRELINKED from "../prelink/entries.json" with { type: "json" };
import OPTIONAL from "../providers/optional.json" with { type: "json" };
import ANNEXES from "../runtime/annexes.json" with { type: "json" };
import { DlError } from "../support/errors.js";
import { locationOf } from "../toolchain/tools/list.js";
import { Tools } from "../toolchain/tools/tools.js";
import { customSection, join, text } from "../wasm/encode.js";
import { Cache, digest, integrityOf, isFile } from "./cache.js";
import { Compiler, type Listener } from "./compiler.js";
import { failureAtImport } from "./failure.js";
import { closureOf, type GatheredObject, Gathering } from "./gather.js";
import { isTrimmed, LIBRARIES, libraryNames, neededBy, readLibrary } from "./libraries.js";
import type { PluginOptions } from "./options.js";
import { type Demand, trimLibraries } from "./trimming.js";

/**
 * Gives JavaScript statements that make the bundler ship `file`, and that set `variable` to its absolute URL
 * string.
 */
export type UrlWriter = (file: string, variable: string) => string;

export interface ObjectModule {
  /** JavaScript statements that define `object`, the URL that the module is to export. */
  code: string;
  demand: Demand;
}

export interface Library {
  name: string;
  file: string;
  integrity: string;
}

/** `wasm-rtld`'s own files that a plugin replaces. See scripts/bundle.js. */
export const ASSETS_MODULES = [packagePath("dist/browser/assets.js"), packagePath("dist/node/assets.js")];
export const ENTRY_NAMES = ["index", "attach", ...OPTIONAL, ...PRELINKED.map((name) => `prelinked-${name}`)];
const BROWSER_ENTRIES = ENTRY_NAMES.map((name) => packagePath(`dist/browser/${name}.js`));

/** core.wasm comes first, since a list of libraries that is made late has their paths from it. */
const CORE_FILES = Object.fromEntries(
  ["core", ...ANNEXES].map((name) => [`${name}.wasm`, `dist/${name}.wasm`]),
);
const WORKERS = [...STANDARD_WORKERS, ...OPTIONAL.map((name) => `${name}-worker`)];
const workersIn = (platform: string, extension: string) =>
  Object.fromEntries(WORKERS.map((name) => [`${name}.js`, `dist/${platform}/${name}.${extension}`]));
const BROWSER_SCRIPTS = { ...workersIn("browser", "js"), "worklet-port.js": "dist/browser/worklet-port.js" };

/** A server gives this ending the type that a browser demands of a file that it is to compile as it arrives. */
const preparedName = (name: string) => name.replace(/(\.so|\.wasm)?$/, ".wasm");

export class Project {
  readonly cache: Cache;
  readonly #compiler: Compiler;
  /** Maps the digest of an object's bytes to the first of the user's files that produced them. */
  readonly #origins = new Map<string, string>();

  /** In a `live` project an object keeps its URL when it changes, so that it can be reloaded. */
  constructor(
    readonly root: string,
    readonly options: PluginOptions,
    private readonly live = false,
  ) {
    this.cache = new Cache(root);
    this.#compiler = new Compiler(root, this.cache);
  }

  #tools(): Promise<Tools> {
    return Tools.load(this.options.libraryPath?.map((directory) => resolve(this.root, directory)));
  }

  /** The code that replaces one of the package's browser entries. Null if the file at `path` stays as it is. */
  entryModule(path: string): string | null {
    if (!BROWSER_ENTRIES.includes(path)) return null;
    return `export * from "./bundled/${basename(path)}";`;
  }

  /** The module for an import of an object or a source, and what each file of its list was called. */
  async objectModule(
    file: string,
    importer: string | undefined,
    listener: Listener,
    write: UrlWriter,
  ): Promise<ObjectModule & { names: string[] }> {
    const tools = await this.#tools();
    const root = await new Gathering(this.root, this.options, this.#compiler, tools, listener)
      .object(file)
      .catch((error) => {
        throw error instanceof DlError ? failureAtImport(error.message, file, importer) : error;
      });
    const withTheirs = (objects: (GatheredObject | string)[]) => [
      ...new Set(
        objects.flatMap(
          (each) => (typeof each === "string" ? [each, ...neededBy(each, tools)] : [each]) as typeof objects,
        ),
      ),
    ];
    const all = withTheirs(closureOf(root));
    const eager = withTheirs(closureOf(root, ({ deferred }) => !deferred));
    const files = all.map((object): BundledFile => {
      const deferred = !eager.includes(object) || undefined;
      if (typeof object === "string") return { url: object, deferred };
      const { path, bytes } = this.#ship(object, tools);
      const needs = Object.fromEntries(object.needs.map((need) => [need.name, all.indexOf(need.object)]));
      return { url: path, integrity: integrityOf(bytes), needs, deferred };
    });
    // In the bundle, each of the user's files has the URL that the bundler gives it.
    const entries = files.map(({ url, ...rest }, index) =>
      rest.integrity ? `{ url: url${index}, ${JSON.stringify(rest).slice(1)}` : JSON.stringify(files[index]),
    );
    const statements = [
      ...files.flatMap(({ url, integrity }, index) => (integrity ? write(url, `url${index}`) : [])),
      `const object = new URL(url0 + "${MANIFEST_MARK}" + encodeURIComponent(JSON.stringify([${entries}])));`,
    ];
    const demand = { location: locationOf(files), isProgram: root.description.kind === "program" };
    const names = all.map((each) => (typeof each === "string" ? each : basename(each.path)));
    return { code: statements.join("\n"), demand, names };
  }

  /**
   * Copies the object into the cache, so that the shipped bytes match their hash even if the original
   * changes.
   */
  #ship(
    { origin, path, bytes: original }: GatheredObject,
    tools: Tools,
  ): { path: string; bytes: Uint8Array } {
    const name = basename(path);
    if (this.live) return { path: this.cache.put(`live-${digest(origin)}`, name, original), bytes: original };
    // Bundlers merge files that have the same bytes, but each object must keep its own data and dependencies.
    // So a duplicate gets a custom section that makes it differ.
    const first = this.#origins.get(digest(original)) ?? origin;
    this.#origins.set(digest(original), first);
    const distinct =
      first === origin
        ? original
        : join(original, customSection("rtld.origin", text(digest(relative(this.root, origin)))));
    const bytes = tools.prepare(distinct);
    return { path: this.cache.store(preparedName(name), bytes), bytes };
  }

  get corePath(): string {
    return packagePath("dist/core.wasm");
  }

  #library(name: string, bytes: Uint8Array, isPrepared: boolean): Library {
    const file = this.cache.store(isPrepared ? preparedName(name) : name, bytes);
    return { name, file, integrity: integrityOf(bytes) };
  }

  #whole(names: string[]): Library[] {
    return names.map((name) => {
      const isPrepared = isFile(`${LIBRARIES}/${name}.wasm`);
      return this.#library(name, readLibrary(isPrepared ? `${name}.wasm` : name), isPrepared);
    });
  }

  /** Like `trim`, but with every library whole, for a bundle that may be sent any object. */
  untrimmed(): Library[] {
    return this.#whole(libraryNames());
  }

  async trim(demands: Demand[]): Promise<Library[]> {
    const libraries = await trimLibraries(demands, this.options, this.cache);
    const tools = await this.#tools();
    return libraries.map(({ name, bytes }) => this.#library(name, tools.prepare(bytes), true));
  }

  /**
   * The module that replaces one of `ASSETS_MODULES`. For a bundler that can trim only later, `trimmed` is a
   * JavaScript expression for a list in which each library is `[name, path relative to core.wasm, hash]`.
   */
  assetsModule(replaced: string, write: UrlWriter, trimmed: Library[] | string | null): string {
    const own = replaced === ASSETS_MODULES[0] ? BROWSER_SCRIPTS : workersIn("node", "mjs");
    const isLate = typeof trimmed === "string";
    const hashed = isLate ? [] : (trimmed ?? this.untrimmed());
    const others = this.#whole(
      libraryNames().filter((name) => !isTrimmed(name) && !hashed.some((each) => each.name === name)),
    );
    const files = [
      ...Object.entries({ ...CORE_FILES, ...own }).map(([name, path]) => ({ name, file: packagePath(path) })),
      ...others,
      ...hashed,
    ];
    const hashes = Object.fromEntries(hashed.map(({ name, integrity }) => [name, integrity]));
    const late = `const libraries =\n${trimmed}\n; for (const [name, path, hash] of libraries) { urls[name] = new URL(path, url0).href; integrity[name] = hash; }`;
    return [
      ...files.map(({ file }, index) => write(file, `url${index}`)),
      `const urls = { ${files.map(({ name }, index) => `${JSON.stringify(name)}: url${index}`)} };`,
      `const integrity = ${JSON.stringify(hashes)};`,
      isLate ? late : "",
      `export default () => ({ urls, integrity });`,
    ].join("\n");
  }
}
