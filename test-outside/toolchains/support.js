import { mkdirSync, symlinkSync } from "node:fs";
import { delimiter, join } from "node:path";
import { conda } from "../../test/support/conda.js";
import { link, ROOT } from "../../test/support/package.js";
import { CLI } from "../../test/support/process.js";
import { sh } from "../projects/tools.js";

/** Makes a workspace a project that has the package. Gives a function that runs a script there, with a toolchain. */
export function projectWith(ws, toolchain, ...specs) {
  link(ws.dir, "wasm-rtld", ROOT);
  const commands = ws.path("node_modules/.bin");
  mkdirSync(commands);
  symlinkSync(CLI, join(commands, "wasm-rtld"));
  const path = [commands, join(ROOT, "dist/bin"), process.env.PATH];
  // The toolchain comes first, so that the machine's own version of it is not used.
  const PATH = [join(conda(toolchain, ...specs), "bin"), ...path].join(delimiter);
  return (script) => sh(script, ws.dir, { PATH });
}
