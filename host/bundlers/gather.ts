// Finds all the files of one imported object, as the linker's search would, and builds those that are sources.

import { readFileSync, realpathSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import type { Description } from "../core/protocol.js";
import { DlError } from "../support/errors.js";
import { escapeName } from "../support/escape.js";
import { LIBDL } from "../toolchain/runtime/libraries.js";
import type { Tools } from "../toolchain/tools/tools.js";
import { isFile } from "./cache.js";
import type { Compiler, Listener } from "./compiler.js";
import { Arguments } from "./inputs.js";
import { LIBRARIES } from "./libraries.js";
import { checkSourceOptions, type PluginOptions } from "./options.js";

const SOURCE = /\.(c|cc|cpp|cxx)$/;

export interface GatheredObject {
  /** The user's file: the object itself, or its source. */
  origin: string;
  /** The object's file. */
  path: string;
  bytes: Uint8Array;
  description: Description;
  /** The dependencies. Where `object` is a string, it names a library in the default directory. */
  needs: { name: string; object: GatheredObject | string; deferred: boolean }[];
}

/** Where an object's dependencies may be, beyond its own search path. */
interface Hints {
  /** The dependencies that the object was linked against, by their names in its list of needed libraries. */
  objects: Map<string, GatheredObject>;
  directories: string[];
}

export class Gathering {
  readonly #objects = new Map<string, GatheredObject>();

  constructor(
    private readonly root: string,
    private readonly options: PluginOptions,
    private readonly compiler: Compiler,
    private readonly tools: Tools,
    private readonly listener: Listener,
  ) {}

  /** `waiting` lists the sources whose builds are waiting for `file`, so that a cycle can be detected. */
  async object(file: string, waiting: string[] = []): Promise<GatheredObject> {
    this.listener.watch(file);
    if (!isFile(file)) throw new DlError("NOT_FOUND", `${this.#label(file)}: no such file`);
    const origin = realpathSync(file);
    const known = this.#objects.get(origin);
    if (known) return known;
    if (waiting.includes(origin))
      throw new DlError(
        "BAD_ARGUMENT",
        `compile.needed goes in a circle: ${[...waiting, origin].map(this.#label).join(" → ")}`,
      );
    const hints: Hints = { objects: new Map(), directories: [dirname(origin)] };
    const path = SOURCE.test(origin) ? await this.#build(origin, hints, [...waiting, origin]) : origin;
    const bytes = readFileSync(path);
    const object: GatheredObject = {
      origin,
      path,
      bytes,
      description: this.tools.describe(bytes, this.#label(origin)),
      needs: [],
    };
    this.#objects.set(origin, object);
    await this.#findNeeds(object, hints);
    return object;
  }

  #label = (file: string): string => relative(this.root, file).replaceAll("\\", "/");

  async #build(source: string, hints: Hints, waiting: string[]): Promise<string> {
    const { compile } = this.options;
    const options = checkSourceOptions(
      typeof compile === "function" ? compile(this.#label(source)) : compile,
    );
    const flags = [...(options.flags ?? [])];
    for (const [files, mode] of [[options.needed], [options.deferred, ["-z", "deferred"]]]) {
      // When all sources share one set of options, a common dependency is listed as its own dependency. Skip
      // that.
      const others = (files ?? [])
        .map((file) => resolve(this.root, file))
        .filter((file) => !isFile(file) || realpathSync(file) !== source);
      if (others.length > 0) flags.push(...(mode ?? []));
      for (const file of others) flags.push(this.#linkable(await this.object(file, waiting), hints));
    }
    const given = new Arguments(flags, this.root);
    hints.directories.push(...given.libraryDirectories, ...given.named.map(dirname));
    return this.compiler.build(source, flags, this.listener, (path) =>
      this.tools.describe(readFileSync(path), path),
    );
  }

  /** Gives the file to link against. A dependency is known by its name alone, so each must have its own. */
  #linkable(dependency: GatheredObject, { objects }: Hints): string {
    const { path, description, origin } = dependency;
    const name = description.soname ?? basename(path);
    const rival = objects.get(name) ?? dependency;
    if (rival === dependency) {
      objects.set(name, dependency);
      return path;
    }
    if (description.soname) {
      const both = [rival.origin, origin].map(this.#label).join(" and ");
      throw new DlError(
        "BAD_ARGUMENT",
        `${both} are both named ${escapeName(name)}: give one another soname`,
      );
    }
    const copy = this.compiler.renamed(path, `${objects.size}-${name}`);
    objects.set(basename(copy), dependency);
    return copy;
  }

  async #findNeeds(object: GatheredObject, hints: Hints): Promise<void> {
    const { needed, filter, auxiliary } = object.description;
    const filtees = [...filter, ...auxiliary].map((name) => ({ name, deferred: true }));
    for (const { name, deferred } of [...needed, ...filtees]) {
      if (name === LIBDL || this.options.external?.includes(name)) continue;
      const places = this.#candidates(object, name, hints);
      const found = hints.objects.get(name)?.origin ?? places.find(isFile);
      if (found) {
        object.needs.push({
          name,
          deferred,
          object: dirname(found) === LIBRARIES ? name : await this.object(found),
        });
        continue;
      }
      if (auxiliary.includes(name)) continue;
      for (const place of places) this.listener.watch(place);
      const lines = [
        `${name} (needed by ${this.#label(object.origin)}): not found`,
        ...places.map((place) => `tried ${place}`),
        "fix: add its directory to the plugin's libraryPath option, or its name to external if it comes at run time",
      ];
      throw new DlError("NOT_FOUND", lines.map(escapeName).join("\n  "));
    }
  }

  /**
   * Lists the paths that the linker would try, then those where a build is likely to have put the dependency.
   */
  #candidates({ bytes, origin }: GatheredObject, name: string, { directories }: Hints): string[] {
    const likely = /[/\\]/.test(name) ? [] : directories.map((directory) => join(directory, name));
    return [...new Set([...this.tools.candidates(bytes, origin, name), ...likely])];
  }
}

/** The object, then its direct and indirect dependencies, breadth-first. */
export function closureOf(
  root: GatheredObject,
  follows = (_: { deferred: boolean }) => true,
): (GatheredObject | string)[] {
  const all = new Set<GatheredObject | string>([root]);
  for (const each of all)
    if (typeof each !== "string") for (const need of each.needs.filter(follows)) all.add(need.object);
  return [...all];
}
