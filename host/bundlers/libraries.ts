// The libraries of the default directory, whole or trimmed.

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { packagePath } from "../platform/node/package.js";
import type { Description } from "../toolchain/tools/description.js";
import type { Tools } from "../toolchain/tools/tools.js";
import { trim } from "./trim/trim.js";

export const LIBRARIES = packagePath("dist/lib");
/** Each comes before those that it imports from. */
const TRIMMED = ["libc++.so", "libc.so"];

export const TRIMMED_ADVICE =
  "the build plugin's trimLibc option cut the C and C++ libraries down: if they should define this, add it to trimLibc.keep";

export const isTrimmed = (name: string) => TRIMMED.includes(name);
export const readLibrary = (name: string) => readFileSync(join(LIBRARIES, name));

export function libraryNames(): string[] {
  const names = readdirSync(LIBRARIES, { recursive: true, encoding: "utf8" });
  return names
    .filter((name) => name.endsWith(".so"))
    .map((name) => name.replaceAll("\\", "/"))
    .sort();
}

/** What the library loads with itself. */
export function neededBy(name: string, tools: Tools): string[] {
  const { needed } = tools.describe(readLibrary(name), name);
  return needed.map((each) => each.name).filter((each) => libraryNames().includes(each));
}

/** What a bundle's objects ask of the default directory. */
export interface Demand {
  symbols: string[];
  libraries: string[];
}

export function importsOf({ imports }: Description): string[] {
  return imports
    .filter(({ module }) => module === "env" || module.startsWith("GOT."))
    .map(({ name }) => name);
}

/** By name: each library that can be trimmed, with only what the demands reach. */
export function trimLibraries(demands: Demand[], tools: Tools): Map<string, Uint8Array> {
  const symbols = new Set(demands.flatMap((demand) => demand.symbols));
  const wanted = new Set(demands.flatMap((demand) => demand.libraries));
  const add = (names: string[]) => names.map((name) => symbols.add(name));
  for (const name of wanted) if (!isTrimmed(name)) add(importsOf(tools.describe(readLibrary(name), name)));
  const trimmed = new Map<string, Uint8Array>();
  for (const name of TRIMMED.filter((each) => libraryNames().includes(each))) {
    const file = readLibrary(name);
    const description = tools.describe(file, name);
    const smaller = name === "libc.so" ? readLibrary("quad.wasm") : null;
    const { bytes, imports } = trim(file, description, symbols, smaller);
    trimmed.set(name, bytes);
    // A library that nothing uses must not make the next one larger.
    const isUsed =
      wanted.has(name) ||
      description.exports.some((each) => each.name.startsWith("_Z") && symbols.has(each.name));
    if (isUsed) add(imports);
  }
  return trimmed;
}
