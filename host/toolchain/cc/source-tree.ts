import { dirname, resolve } from "node:path";
import type { Tree } from "@yowasp/clang";
import { clangPath, fileIdentity, readInput, within } from "../files.js";

export const OVERLAY = "/.overlay.json";

/** Also matches `__has_include(…)`. A false match costs only a look at the disk. */
const INCLUDE = /(?:include(?:_next)?|import|embed)[\s(]*(?:"([^"\n]+)"|<([^>\n]+)>)/g;
const HEADER_MACRO = /define\s+\w+\s+["<]([^">\n]+\.h\w*)[">]/g;

/**
 * The files that one source may read. Clang's virtual file system has to be filled in advance, so
 * includes are followed by name, whatever `#if` surrounds them, and no directory is ever listed.
 */
export class SourceTree {
  readonly #searchPath: string[];
  /** Absolute path, as Clang folds it, to file identity. */
  readonly #paths = new Map<string, string>();
  /** One copy for all of a file's names, so that `#pragma once` holds through symbolic links. */
  readonly #contents = new Map<string, Uint8Array>();
  readonly #directories = new Set<string>(["."]);
  readonly #tried = new Set<string>();

  constructor(searchPath: string[]) {
    this.#searchPath = searchPath;
  }

  /** Adds a source and whatever it includes. */
  addSource(path: string, bytes: Uint8Array): void {
    this.#mount(path, "source", bytes);
    this.#follow(this.#includesOf(path, bytes));
  }

  /** Adds a header whose includer is not known, from everywhere it could be. Tells if any was new. */
  addHeader(name: string): boolean {
    const before = this.#paths.size;
    this.#follow([...this.#directories, ...this.#searchPath].map((directory) => within(directory, name)));
    return this.#paths.size > before;
  }

  /**
   * The virtual file system ignores `..` and keeps `/usr` for itself. So files are stored under
   * made-up names, and an overlay gives them the user's paths, in diagnostics and `__FILE__` too.
   */
  toFiles(): Tree {
    const roots = [...this.#paths].map(([path, identity]) => ({
      type: "file",
      name: clangPath(path),
      "external-contents": `/.sources/${identity}`,
    }));
    // Clang can enter only a directory that exists.
    const current = { type: "directory", name: clangPath(process.cwd()), contents: [] };
    return {
      [OVERLAY.slice(1)]: JSON.stringify({
        version: 0,
        "use-external-names": false,
        roots: [current, ...roots],
      }),
      ".sources": Object.fromEntries(this.#contents),
    };
  }

  #follow(queue: string[]): void {
    for (const path of queue) {
      const absolute = resolve(path);
      if (this.#tried.has(path) || this.#paths.has(absolute)) continue;
      this.#tried.add(path);
      const identity = fileIdentity(path);
      if (identity === undefined) continue;
      // A second name is not scanned again, or a link to its own folder would lead on without end.
      const known = this.#contents.get(identity);
      const bytes = known ?? readInput(path);
      this.#mount(path, identity, bytes);
      if (!known) for (const next of this.#includesOf(path, bytes)) queue.push(next);
    }
  }

  #mount(path: string, identity: string, bytes: Uint8Array): void {
    this.#paths.set(resolve(path), identity);
    this.#contents.set(identity, bytes);
    this.#directories.add(dirname(path));
  }

  #includesOf(path: string, bytes: Uint8Array): string[] {
    const text = new TextDecoder().decode(bytes);
    const matches = [...text.matchAll(INCLUDE), ...text.matchAll(HEADER_MACRO)];
    const directories = [dirname(path), ...this.#searchPath];
    return matches.flatMap((match) =>
      directories.map((directory) => within(directory, match[1] ?? match[2])),
    );
  }
}
