import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";

const TYPE_ROOTS = fileURLToPath(new URL("../../node_modules/@types", import.meta.url));
const NO_TYPES = fileURLToPath(new URL(".", import.meta.url));

/** A strict project for Node, and one for pages. */
export const PROJECTS = {
  "without the DOM library": ["--lib", "es2022", "--types", "node", "--typeRoots", TYPE_ROOTS],
  "without Node's types": ["--lib", "es2022,dom", "--typeRoots", NO_TYPES, "--exactOptionalPropertyTypes"],
};

/** What a compiler has to say of some files, our declarations included. */
export function typeErrors(tsc, files, flags) {
  const strict = ["--noEmit", "--strict", "--noUnusedLocals", "--module", "nodenext", "--target", "es2022"];
  // Here there is no tsconfig.json for it to find.
  const { stdout, stderr, status } = spawnSync(process.execPath, [tsc, ...strict, ...flags, ...files], {
    cwd: "/",
    encoding: "utf8",
  });
  return stdout + stderr || (status === 0 ? "" : `status ${status}`);
}
