import { expect } from "../support/checks.js";

/** How one source becomes a shared object. Paths are from the project's root. */
export interface SourceOptions {
  /** More arguments for `wasm-rtld cc`, such as `-D`, `-I`, `-l` and further sources. */
  flags?: readonly string[];
  /** The objects or sources that it depends on. Each stays an object of its own. */
  needed?: readonly string[];
  /** Like `needed`, but each is fetched and loaded at its first use. */
  deferred?: readonly string[];
}

/** How the build plugin compiles, finds and ships objects. */
export interface PluginOptions {
  /**
   * Cuts `libc.so` and `libc++.so` down to what the bundle's objects reach. The rest of each is fetched when a later
   * plugin or a `dlsym` needs it. `keep` lists more symbols for the first part, for calls that cannot wait.
   */
  trimLibc?: boolean | { keep: readonly string[] };
  /** Directories in which to look for dependencies, ahead of an object's runpath. */
  libraryPath?: readonly string[];
  /** The names of dependencies that are not in the bundle, and are searched for at run time. */
  external?: readonly string[];
  /**
   * Options for all sources, or a function that is given each source's path from the root, such as
   * `src/blur.c`.
   */
  compile?: SourceOptions | ((source: string) => SourceOptions | undefined);
}

function expectKeys(value: unknown, name: string, keys: string[]): void {
  const isPlain = typeof value === "object" && value !== null && !Array.isArray(value);
  const fits = isPlain && Object.keys(value).every((key) => keys.includes(key));
  expect(fits, `wasm-rtld: ${name}`, `an object with some of ${keys.join(", ")}`);
}

function expectWords(value: unknown, name: string): void {
  const fits =
    value === undefined || (Array.isArray(value) && value.every((word) => typeof word === "string"));
  expect(fits, `wasm-rtld: ${name}`, "an array of strings");
}

export function checkOptions(options: PluginOptions): void {
  expectKeys(options, "the plugin's options", ["trimLibc", "libraryPath", "external", "compile"]);
  const { trimLibc = false, libraryPath, external, compile } = options;
  expectWords(libraryPath, "libraryPath");
  expectWords(external, "external");
  if (typeof compile !== "function") checkSourceOptions(compile);
  if (typeof trimLibc === "boolean") return;
  expect(Object(trimLibc).keep, "wasm-rtld: trimLibc", "true, false or { keep: [symbols] }");
  expectWords(trimLibc.keep, "trimLibc.keep");
}

export function checkSourceOptions(options: SourceOptions = {}): SourceOptions {
  expectKeys(options, "compile", ["flags", "needed", "deferred"]);
  for (const [key, words] of Object.entries(options)) expectWords(words, `compile.${key}`);
  return options;
}
