// Decides what `trimLibc` keeps. It resolves no name itself: a dry load by the core says what each import binds to.

import { join, relative } from "node:path";
import { Convention } from "../../abi/protocol.js";
import type { Bound, SurveyedObject } from "../core/protocol.js";
import { CONVENTIONS } from "../providers/emscripten/base/conventions.js";
import { Tools } from "../toolchain/tools/tools.js";
import type { Cache } from "./cache.js";
import { describeLibrary, isTrimmed, LIBRARIES, libraryNames, readLibrary, TRIMMED } from "./libraries.js";
import type { PluginOptions } from "./options.js";
import { trim } from "./trim/trim.js";

/** One of the bundle's imported objects. It is plain data, since webpack stores it. */
export interface Demand {
  /** The object's file, with the list of its dependencies as the fragment. */
  location: string;
  isProgram: boolean;
}

const LIBC = "libc.so";

/** The object and its dependencies, with their bindings. `global` is a library that is loaded first, for all to see. */
async function dryLoad(
  location: string,
  isProgram = false,
  global: string | null = null,
): Promise<SurveyedObject[]> {
  const tools = await Tools.load();
  return (await tools.survey(location, isProgram, isProgram ? null : global)).objects;
}

/** A file's name in the default directory, or undefined if it is elsewhere. */
function libraryAt(path: string | null): string | undefined {
  const name = path === null ? "" : relative(LIBRARIES, path).replaceAll("\\", "/");
  return /^(threads\/)?[^/:]+\.so$/.test(name) ? name : undefined;
}

/** What the libraries that are trimmed import is known only afterwards, so it is left out. */
const bindingsOf = (objects: SurveyedObject[]) =>
  objects.flatMap(({ path, bindings }) => (isTrimmed(libraryAt(path) ?? "") ? [] : bindings));

/** The names in `keep` have no import to bind, so those that are Emscripten's for one of libc's are looked up here. */
function withAliases(keep: readonly string[]): string[] {
  const pairs = CONVENTIONS[Convention.Alias].map((pair) => pair.split(" "));
  return [...keep, ...pairs.flatMap(([alias, name]) => (keep.includes(alias) ? name : []))];
}

/**
 * Gives libc++ and libc, cut down to what `demands` and `trimLibc.keep` reach, the rest of each, and every other
 * needed library whole. With `onlyUsed`, it spares the time that trimming an unused libc++ takes.
 */
export async function trimLibraries(
  demands: Demand[],
  { trimLibc }: PluginOptions,
  cache: Cache,
  onlyUsed = false,
): Promise<{ name: string; bytes: Uint8Array }[]> {
  const keep = typeof trimLibc === "object" ? trimLibc.keep : [];
  const present = TRIMMED.filter((name) => libraryNames().includes(name));
  const alone: SurveyedObject[] = [];
  const reached: Bound[] = [];
  for (const { location, isProgram } of demands) {
    alone.push(...(await dryLoad(location, isProgram)));
    // A program or a preload makes the libraries global, and then an object can bind to one that it does not list.
    reached.push(...bindingsOf(await dryLoad(location, isProgram, join(LIBRARIES, present[0]))));
  }
  const needed = new Set(alone.flatMap(({ path }) => libraryAt(path) ?? []));

  const tools = await Tools.load();
  const libraries = [...needed]
    .filter((name) => !isTrimmed(name))
    .map((name) => ({ name, bytes: readLibrary(name) as Uint8Array }));
  for (const name of present) {
    const whole = describeLibrary(name, tools);
    const isUsed =
      name === LIBC ||
      needed.has(name) ||
      whole.exports.some((each) => keep.includes(each.name)) ||
      reached.some(({ definedBy }) => libraryAt(definedBy) === name);
    if (onlyUsed && !isUsed) continue;
    const symbols = new Set([
      ...withAliases(keep),
      ...reached.map(({ symbol, definition }) => definition ?? symbol),
    ]);
    const smaller = name === LIBC ? readLibrary("quad.wasm") : null;
    const { kept: bytes, rest, restName } = trim(name, readLibrary(name), whole, symbols, smaller);
    libraries.push({ name, bytes }, { name: restName, bytes: rest });
    // An unused libc++ must not make libc larger.
    if (!isUsed) continue;
    const [{ bindings }] = await dryLoad(cache.store(name, bytes));
    reached.push(...bindings);
  }
  return libraries;
}
