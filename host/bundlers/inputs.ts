// The files that a run of the compiler depends on, those whose absence matters included.

import { readFileSync } from "node:fs";
import { dirname, isAbsolute, relative, resolve, sep } from "node:path";
import { packagePath } from "../platform/node/package.js";
import { readText } from "../toolchain/files.js";
import { splitWords } from "../toolchain/words.js";
import { isFile } from "./cache.js";

const INCLUDE_OPTIONS = ["-I", "-iquote", "-isystem", "-idirafter"];
/** Where `cc` unpacks the compiler's own headers. */
const SYSROOT = /[\\/]sysroot-[\d.]+-git[^\\/]*[\\/]/;

/** The arguments of `cc`, and the places that they name. */
export class Arguments {
  /** With `-Wl,` lists taken apart, and each `@file` followed by its words. */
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

  /** Of an option that may be joined to its value or come before it. */
  #valuesOf(option: string): string[] {
    return this.#words.flatMap((word, index) =>
      word.startsWith(option) ? word.slice(option.length) || (this.#words[index + 1] ?? []) : [],
    );
  }

  #pathsOf(...options: string[]): string[] {
    return options.flatMap((option) => this.#valuesOf(option)).map((path) => resolve(this.root, path));
  }

  get libraryDirectories(): string[] {
    return this.#pathsOf("-L");
  }

  /** The files that are named, alone or after an option's `=`. */
  get named(): string[] {
    return this.#words.map((word) => resolve(this.root, word.replace(/^-[^=]*=/, ""))).filter(isFile);
  }

  /** What is known before the run: those, the response files, and each place where `-l` may look. */
  get files(): string[] {
    const names = this.#valuesOf("-l").flatMap((name) =>
      name[0] === ":" ? name.slice(1) : [`lib${name}.so`, `lib${name}.a`],
    );
    return [...this.named, ...this.#pathsOf("@"), ...placesOf(names, this.libraryDirectories)];
  }

  /** The user's files in the Makefile rules that the run wrote, and each place where a new file would be seen. */
  headers(rules: string): string[] {
    const words = rules.replace(/\\\r?\n/g, " ").match(/(\\[ #]|\S)+/g) ?? [];
    const files = words
      .filter((word) => !word.endsWith(":"))
      .map((word) => resolve(this.root, word.replace(/\\([ #])|\$(\$)/g, "$1$2")))
      .filter((file) => !isToolchains(file));
    const searched = this.#pathsOf(...INCLUDE_OPTIONS);
    const names = searched.flatMap((directory) => files.map((file) => relative(directory, file)));
    const inside = names.filter((name) => !name.startsWith(`..${sep}`) && !isAbsolute(name));
    return [
      ...files,
      ...placesOf([...inside, ...files.flatMap(probedBy)], [...files.map(dirname), ...searched]),
    ];
  }

  /** The files that diagnostics point into, and each place for a header that they miss. */
  suspects(diagnostics: string): string[] {
    const lines = diagnostics.matchAll(
      /^(?:In file included from )?(.+?):\d+:(?:.* '(.+)' file not found)?/gm,
    );
    return [...lines].flatMap(([, file, missing]) => {
      const path = resolve(this.root, file);
      const directories = [dirname(path), ...this.#pathsOf(...INCLUDE_OPTIONS)];
      return isFile(path) ? [path, ...placesOf(missing ? [missing] : [], directories)] : [];
    });
  }
}

function placesOf(names: string[], directories: string[]): string[] {
  return [...new Set(directories)].flatMap((directory) => names.map((name) => resolve(directory, name)));
}

/** The headers that a file asks about. The rules list only those that exist. */
function probedBy(file: string): string[] {
  const text = isFile(file) ? readFileSync(file, "utf8") : "";
  return Array.from(text.matchAll(/__has_(?:include|embed)\s*\(\s*["<]([^">\n]+)/g), ([, name]) => name);
}

/** These change only with the package's version, and C++ includes hundreds. */
function isToolchains(header: string): boolean {
  return (
    SYSROOT.test(header) || ["dist/", "include/"].some((folder) => header.startsWith(packagePath(folder)))
  );
}
