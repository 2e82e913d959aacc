// The libraries of the default directory, whole or trimmed.

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Convention } from "../../abi/protocol.js";
import type { Description } from "../core/protocol.js";
import { packagePath } from "../platform/node/package.js";
import { ABORT } from "../providers/assemblyscript/conventions.js";
import { CONVENTIONS } from "../providers/emscripten/base/conventions.js";
import type { Tools } from "../toolchain/tools/tools.js";
import { trim } from "./trim/trim.js";

export const LIBRARIES = packagePath("dist/lib");
/** This library has no file: the linker itself supplies its functions. */
export const LIBDL = "libdl.so";
/** The libraries that can be trimmed. Each comes before the libraries that it imports from. */
const TRIMMED = ["libc++.so", "libc.so"];

export const TRIMMED_ADVICE =
  "the build plugin's trimLibc option left out what the bundle does not use: if libc, libc++ or the linker should define this, add it to trimLibc.keep";

export const isTrimmed = (name: string) => TRIMMED.includes(name);
export const readLibrary = (name: string) => readFileSync(join(LIBRARIES, name));

export function libraryNames(): string[] {
  const names = readdirSync(LIBRARIES, { recursive: true, encoding: "utf8" });
  return names
    .filter((name) => name.endsWith(".so"))
    .map((name) => name.replaceAll("\\", "/"))
    .sort();
}

export const describeLibrary = (name: string, tools: Tools) => tools.describe(readLibrary(name), name);

/** The library's dependencies that are in the default directory. */
export function neededBy(name: string, tools: Tools): string[] {
  const { needed } = describeLibrary(name, tools);
  return needed.map((each) => each.name).filter((each) => libraryNames().includes(each));
}

/** The symbols and libraries that a bundle's objects need from the default directory. */
export interface Demand {
  symbols: string[];
  libraries: string[];
  /** Whether the objects import a function that the linker or the host must supply. */
  reachesOut: boolean;
}

export function importsOf({ imports }: Description): string[] {
  return imports
    .filter(({ module }) => module === "env" || module.startsWith("GOT."))
    .map(({ name }) => name);
}

/** Whether one of the `importers` wants a function that is in none of the `definers`, or has another type there. */
export function reachesOut(importers: Description[], definers: Description[]): boolean {
  const defined = exportsOf(definers);
  return importers
    .flatMap(({ imports }) => imports)
    .filter(({ kind }) => kind.startsWith("function"))
    .some(({ name, symbol, type }) => !(symbol && defined.has(name)) || (type && type !== defined.get(name)));
}

/** Maps the name of each export to its type. */
function exportsOf(objects: Description[]): Map<string, string | null> {
  return new Map(objects.flatMap(({ exports }) => exports.map(({ name, type }) => [name, type])));
}

export interface Trimming<File> {
  libraries: File[];
  /** Nothing in the bundle calls the linker's standard providers. */
  selfContained: boolean;
}

/**
 * Gives libc++ and libc, cut down to what `demands` and `keep` reach, and every other demanded library whole.
 */
export function trimLibraries(
  demands: Demand[],
  keep: readonly string[],
  tools: Tools,
): Trimming<{ name: string; bytes: Uint8Array }> {
  const symbols = new Set([...keep, ...demands.flatMap((demand) => demand.symbols)]);
  for (const [alias, name] of CONVENTIONS[Convention.Alias].map((pair) => pair.split(" ")))
    if (symbols.has(alias)) symbols.add(name);
  const wanted = new Set(demands.flatMap((demand) => demand.libraries));
  const add = (object: Description) => importsOf(object).map((name) => symbols.add(name));
  const others = [...wanted].filter((name) => !isTrimmed(name));
  for (const name of others) add(describeLibrary(name, tools));
  const used: Description[] = [];
  const libraries = TRIMMED.filter((each) => libraryNames().includes(each)).map((name) => {
    const isLibc = name === "libc.so";
    const whole = describeLibrary(name, tools);
    const bytes = trim(readLibrary(name), whole, symbols, isLibc ? readLibrary("quad.wasm") : null);
    // Count a library's imports only if it is used, so that an unused libc++ does not make libc larger.
    if (
      isLibc ||
      wanted.has(name) ||
      whole.exports.some((each) => each.name.startsWith("_Z") && symbols.has(each.name))
    ) {
      const trimmed = tools.describe(bytes, name);
      used.push(trimmed);
      add(trimmed);
    }
    return { name, bytes };
  });
  const defined = exportsOf(used);
  const callsLinker =
    demands.some((demand) => demand.reachesOut) ||
    // libc++ is in use, and it takes a provider to describe an uncaught C++ exception.
    used.length > 1 ||
    reachesOut(used, used) ||
    keep.some((name) => name === ABORT || !defined.has(name));
  libraries.push(...others.map((name) => ({ name, bytes: readLibrary(name) })));
  return { libraries, selfContained: !callsLinker };
}
