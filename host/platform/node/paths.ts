// Resolves paths. For a confined name, the operating system is asked nothing about paths outside the allowed
// directories: even a `stat` can mount a volume, or on Windows contact another machine.

import { lstatSync, readlinkSync, realpathSync } from "node:fs";
import { basename, dirname, isAbsolute, join, parse, posix, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { MOST_LINKS } from "../../fs/errno.js";
import type { Confinement } from "../platform.js";

const LONGEST_PATH = 4096;
const ON_WINDOWS = sep === "\\";

/** Accepts Windows paths on every system, so that objects and options written on Windows work everywhere. */
export function locate(directory: string, name: string, confinement?: () => Confinement | null): string {
  let path = directory ? `${directory}/${name}` : name;
  if (path.startsWith("file:") && URL.canParse(path)) path = fromFileUrl(path);
  // Windows itself resolves ".." textually, without following links.
  if (ON_WINDOWS) return resolve(path);
  path = path.replaceAll("\\", "/");
  if (/^[a-z]:\//i.test(path)) return posix.normalize(path);
  const names = path.split("/");
  if (!names.includes("..")) return resolve(path);
  const confined = confinement?.();
  const places = confined && new Places(confined.directories);
  const parentOf = (child: string) => dirname(places ? places.throughLink(child) : throughLink(child));
  return names.reduce(
    (current, next) => (next === ".." ? parentOf(current) : join(current, next)),
    isAbsolute(path) ? "/" : process.cwd(),
  );
}

function fromFileUrl(url: string): string {
  try {
    return fileURLToPath(url);
  } catch {
    return url;
  }
}

function orNull<T>(question: () => T): T | null {
  try {
    return question();
  } catch {
    return null;
  }
}

const realPathOf = (path: string) => orNull(() => realpathSync.native(path));
const entryAt = (path: string) => orNull(() => lstatSync(path, { throwIfNoEntry: false }));
/** ".." after a link leads to the parent of its target. */
const throughLink = (path: string) => (entryAt(path)?.isSymbolicLink() ? followLinks(path) : path);

/** Where a path leads through its links, whether or not something is there. */
export function followLinks(path: string): string {
  let rest = "";
  for (let links = 0; links < MOST_LINKS && path.length < LONGEST_PATH && path !== dirname(path); ) {
    const real = realPathOf(path);
    if (real !== null) return join(real, rest);
    try {
      path = resolve(realpathSync.native(dirname(path)), readlinkSync(path));
      links++;
    } catch {
      [path, rest] = [dirname(path), join(basename(path), rest)];
    }
  }
  return join(path, rest);
}

const comparable = (path: string) => (ON_WINDOWS ? join(path, sep).toLowerCase() : join(path, sep));

/** The allowed directories, each as it was given and as it really is. */
export class Places {
  readonly #given: string[];
  #real: string[] | null = null;

  constructor(private readonly directories: string[]) {
    this.#given = directories.map((directory) => comparable(resolve(directory)));
  }

  has(path: string): boolean {
    const text = comparable(path);
    const isAbove = (directory: string) => text.startsWith(directory);
    if (this.#given.some(isAbove)) return true;
    this.#real ??= this.directories.flatMap((directory) => realPathOf(directory) ?? []).map(comparable);
    return this.#real.some(isAbove);
  }

  throughLink(path: string): string {
    const target = this.follow(path);
    return dirname(target) === this.follow(dirname(path)) ? path : target;
  }

  /** Follows only the symbolic links inside the allowed directories, since the host put those there. */
  follow(path: string): string {
    let current = parse(path).root;
    const names = path.slice(current.length).split(sep);
    for (const [index, name] of names.entries()) {
      current = join(current, name);
      if (!this.has(current)) continue;
      const entry = entryAt(current);
      if (!entry) return join(current, ...names.slice(index + 1));
      if (entry.isSymbolicLink()) current = followLinks(current);
    }
    return current;
  }
}
