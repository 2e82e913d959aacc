// The libraries of the default directory.

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { packagePath } from "../platform/node/package.js";
import type { Tools } from "../toolchain/tools/tools.js";

export const LIBRARIES = packagePath("dist/lib");
/** The libraries that can be trimmed. Each comes before the libraries that it imports from. */
export const TRIMMED = ["libc++.so", "libc.so"];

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
