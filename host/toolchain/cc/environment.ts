import { delimiter } from "node:path";
import { clangPath } from "../files.js";
import { includeDirectories, type Profile } from "../runtime/needs.js";

/** The environment variables that add directories to a build's searches, as they do for gcc. */
export const SEARCH_VARIABLES = ["CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH", "LIBRARY_PATH"] as const;

/** An empty entry in the list means the current directory. */
export function directoriesIn(variable: (typeof SEARCH_VARIABLES)[number]): string[] {
  const list = process.env[variable];
  return list ? list.split(delimiter).map((directory) => directory || ".") : [];
}

/** Clang's options for the directories that are searched after the command line's: the environment's, then ours. */
export function includeFlags(profile: Profile, cxxSource: boolean): string[] {
  const system = [
    ...directoriesIn(cxxSource ? "CPLUS_INCLUDE_PATH" : "C_INCLUDE_PATH"),
    ...(profile.has("-nostdinc") ? [] : includeDirectories(profile)),
  ];
  return [
    ...directoriesIn("CPATH").flatMap((directory) => ["-I", clangPath(directory)]),
    ...system.flatMap((directory) => ["-isystem", clangPath(directory)]),
  ];
}
