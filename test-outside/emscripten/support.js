import { createLinker } from "wasm-rtld";
import { emscripten } from "wasm-rtld/emscripten";
import { cli, sink } from "../../test/support/process.js";

/** Runs a program with the provider, on files in memory. */
export async function run(program, args = [], options = {}, create = createLinker) {
  const [stdout, stderr] = [sink(), sink()];
  const defaults = { program, args: [program, ...args], fs: {}, stdin: "", providers: [emscripten()] };
  const linker = await create({ ...defaults, stdout, stderr, ...options });
  try {
    const status = await linker.run();
    return { stdout: stdout.text(), stderr: stderr.text(), status };
  } finally {
    await linker.terminate?.();
  }
}

export function command(args, options) {
  const { stdout, stderr, status } = cli(args, { input: "", ...options });
  return { stdout, stderr, status };
}

/** The default main module that most tests share, with its side modules beside it. */
export async function buildMain({ emcc }) {
  const program = await emcc("main.js", "-O1 -sMAIN_MODULE main.c files.c time.c plugins.c");
  await Promise.all([
    emcc("plugin.wasm", "-O1 -sSIDE_MODULE plugin.c"),
    emcc("vector.wasm", "-O1 -sSIDE_MODULE vector.cpp"),
  ]);
  return program;
}
