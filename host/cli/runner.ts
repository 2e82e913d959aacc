// Loads the script of `run` and `dump` with the bytecode that the build saved for it, since compiling that script
// would be a large part of a short run. V8 ignores bytecode that was made under other flags.

import { existsSync, readFileSync } from "node:fs";
import { createRequire, Module } from "node:module";
import { Script } from "node:vm";
import { packagePath } from "../platform/node/package.js";

const SCRIPT = packagePath("dist/node/run.cjs");
/** Bytecode suits one build of V8 only. Any other finds no such file, and compiles the script as usual. */
export const BYTECODE = packagePath(
  `dist/node/run-${process.versions.v8}-${process.platform}-${process.arch}.bytecode`,
);

export function compileRunner(cachedData?: Buffer): Script {
  return new Script(Module.wrap(readFileSync(SCRIPT, "utf8")), { filename: SCRIPT, cachedData });
}

export function loadRunner(): typeof import("./running.js") {
  const script = compileRunner(existsSync(BYTECODE) ? readFileSync(BYTECODE) : undefined);
  const [require, module] = [createRequire(SCRIPT), new Module(SCRIPT)];
  // The parts that it loads on demand require it in their turn.
  require.cache[SCRIPT] = Object.assign(module, { loaded: true });
  script.runInThisContext()(module.exports, require, module, SCRIPT);
  return module.exports;
}
