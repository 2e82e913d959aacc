// Works out which files a run of the compiler depends on, including missing files that would change the
// result if they appeared.

import { readFileSync } from "node:fs";
import { dirname, isAbsolute, relative, resolve, sep } from "node:path";
import { packagePath } from "../platform/node/package.js";
import { directoriesIn } from "../toolchain/cc/environment.js";
import { readText } from "../toolchain/files.js";
import { splitWords } from "../toolchain/words.js";
import { isFile } from "./cache.js";

const INCLUDE_OPTIONS = ["-I", "-iquote", "-isystem", "-idirafter"];
/** Where `cc` unpacks the compiler's own headers. */
const SYSROOT = /[\\/]sysroot-[\d.]+-git[^\\/]*[\\/]/;
/** The start of a toolchain header's path, up to the name by which it is included. */
const INCLUDE_ROOT = /^.*[\\/]include[\\/](wasm32-wasip1[\\/])?(c\+\+[\\/]v1[\\/])?/;

/** The arguments of `cc`, and the places that they name. */
export class Arguments {
  /**
   * The arguments with `-Wl,` lists split, and each `@file` followed by its words. `expandResponseFiles` does
   * not suit: it drops the `@file`, reads from the current directory, and throws at a missing file or a
   * cycle.
   */
  readonly #words: string[];

  constructor(
    args: string[],
    private readonly root: string,
  ) {
    this.#words = this.#expand(args, new Set());
  }

  #expand(args: string[], seen: Set<string>): string[] {
    const words = args.flatMap((arg) => (arg.startsWith("-Wl,") ? arg.split(",") : arg));
    return words.flatMap((word) => {
      const file = resolve(this.root, word.slice(1));
      if (!word.startsWith("@") || !isFile(file) || seen.has(file)) return word;
      return [word, ...this.#expand(splitWords(readText(file)), seen.add(file))];
    });
  }

  /** The values of an option that is written either as `-Xvalue` or as `-X value`. */
  #valuesOf(option: string): string[] {
    return this.#words.flatMap((word, index) =>
      word.startsWith(option) ? word.slice(option.length) || (this.#words[index + 1] ?? []) : [],
    );
  }

  #pathsOf(...options: string[]): string[] {
    return options.flatMap((option) => this.#valuesOf(option)).map((path) => resolve(this.root, path));
  }

  get libraryDirectories(): string[] {
    return [...this.#pathsOf("-L"), ...directoriesIn("LIBRARY_PATH").map((path) => resolve(this.root, path))];
  }

  get #includeDirectories(): string[] {
    const inherited = (["CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH"] as const).flatMap(directoriesIn);
    return [...this.#pathsOf(...INCLUDE_OPTIONS), ...inherited.map((path) => resolve(this.root, path))];
  }

  /** The files that are named, alone or after an option's `=`. */
  get named(): string[] {
    return this.#words.map((word) => resolve(this.root, word.replace(/^-[^=]*=/, ""))).filter(isFile);
  }

  /** The inputs known before the run: the named files, the response files, and each path that `-l` may try. */
  get files(): string[] {
    const names = this.#valuesOf("-l").flatMap((name) =>
      name[0] === ":" ? name.slice(1) : [`lib${name}.so`, `lib${name}.a`],
    );
    return [...this.named, ...this.#pathsOf("@"), ...placesOf(names, this.libraryDirectories)];
  }

  /**
   * The user's files that the compiler's Makefile rules list, and each path where a new header would shadow
   * any listed file or satisfy a `__has_include`.
   */
  headers(rules: string): string[] {
    const words = rules.replace(/\\\r?\n/g, " ").match(/(\\[ #]|\S)+/g) ?? [];
    const listed = words
      .filter((word) => !word.endsWith(":"))
      .map((word) => resolve(this.root, word.replace(/\\([ #])|\$(\$)/g, "$1$2")));
    const files = listed.filter((file) => !isToolchains(file));
    const standard = listed.filter(isToolchains).map((file) => file.replace(INCLUDE_ROOT, ""));
    const searched = this.#includeDirectories;
    const names = searched.flatMap((directory) => files.map((file) => relative(directory, file)));
    const inside = names.filter((name) => !name.startsWith(`..${sep}`) && !isAbsolute(name));
    return [
      ...files,
      ...placesOf([...inside, ...standard, ...files.flatMap(probedBy)], [...files.map(dirname), ...searched]),
    ];
  }

  /** The files that diagnostics point into, and each path where a header reported as not found could appear. */
  suspects(diagnostics: string): string[] {
    const lines = diagnostics.matchAll(
      /^(?:In file included from )?(.+?):\d+:(?:.* '(.+)' file not found)?/gm,
    );
    return [...lines].flatMap(([, file, missing]) => {
      const path = resolve(this.root, file);
      const directories = [dirname(path), ...this.#includeDirectories];
      return isFile(path) ? [path, ...placesOf(missing ? [missing] : [], directories)] : [];
    });
  }
}

function placesOf(names: string[], directories: string[]): string[] {
  return [...new Set(directories)].flatMap((directory) => names.map((name) => resolve(directory, name)));
}

/**
 * The names that a file tests with `__has_include` or `__has_embed`. The Makefile rules omit the missing
 * ones.
 */
function probedBy(file: string): string[] {
  const text = isFile(file) ? readFileSync(file, "utf8") : "";
  return Array.from(text.matchAll(/__has_(?:include|embed)\s*\(\s*["<]([^">\n]+)/g), ([, name]) => name);
}

/**
 * The contents of the toolchain's headers are not tracked: they change only with the package's version, and C++ includes
 * hundreds.
 */
function isToolchains(header: string): boolean {
  return (
    SYSROOT.test(header) || ["dist/", "include/"].some((folder) => header.startsWith(packagePath(folder)))
  );
}
