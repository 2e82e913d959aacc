// `wasm-rtld instrument`: makes a sandbox's rewrites of an object at build time, for a platform that forbids compiling.

import { basename, join as joinPath, resolve } from "node:path";
import { LM_ID_BASE, RTLD_LAZY } from "../../abi/constants.js";
import { loadsOf } from "../linker/operations.js";
import { startUp } from "../linker/start.js";
import { INSTRUMENTED } from "../runtime/ahead.js";
import { applyRewrites } from "../runtime/rewrites.js";
import { DlError } from "../support/errors.js";
import { makeOutputDirectory, writeOutput } from "../toolchain/files.js";
import { processFor } from "../toolchain/tools/process.js";
import { customSection, join } from "../wasm/encode.js";

/**
 * A load gets this far with every file found and compiled. It then meets imports that only the real host has, or a
 * constructor, for which it has no fuel.
 */
const AFTER_COMPILING = ["UNRESOLVED", "MISMATCH", "INIT_FAILED", "LIMIT"];

/**
 * Runs `wasm-rtld instrument` and gives its exit status. It loads the object as a sandbox would, so that the
 * modules are the very ones that a sandbox compiles.
 */
export async function instrument(
  file: string,
  options: { output: string; libraryPath: string[] },
): Promise<number> {
  const thread = await processFor({
    libraryPath: options.libraryPath,
    limits: { fuel: 0 },
    restorable: true,
    stdin: "",
    stdout() {},
    stderr() {},
  });
  const { platform, settings } = thread;
  await startUp(thread, {});
  const modules = () => [...thread.modules.cache.values()];
  try {
    await loadsOf(thread).open({}, LM_ID_BASE, resolve(file), RTLD_LAZY);
  } catch (error) {
    if (!(error instanceof DlError && AFTER_COMPILING.includes(error.code)) || modules().length === 0)
      throw error;
  }
  makeOutputDirectory(options.output);
  for (const { path, bytes: edited } of modules()) {
    const { bytes } = applyRewrites({ settings, exposedStack: false }, edited);
    const mark = customSection(INSTRUMENTED, new TextEncoder().encode(await platform.sha256(bytes)));
    await writeOutput(joinPath(options.output, `${basename(path)}.wasm`), join(bytes, mark));
  }
  return 0;
}
