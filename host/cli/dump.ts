import { RTLD_DEFAULT } from "../../abi/constants.js";
import type { Linker } from "../entries/node.js";
import { CONSTRUCT } from "../linker/images.js";
import { DlError, ExitError } from "../support/errors.js";
import { writeOutput } from "../toolchain/files.js";
import { type RunOptions, withProcess } from "./run.js";

interface DumpOptions extends RunOptions {
  output: string;
  call: string[];
}

const FAILED = 1;

/** Runs `wasm-rtld dump`. The process is not finalised, since it goes on in the image. */
export async function dumpAndExit(program: string, args: string[], options: DumpOptions): Promise<never> {
  let isWritten = false;
  const status = await withProcess(program, args, { ...options, restorable: true }, async (linker) => {
    await prepare(linker, options.call).catch((error) => {
      if (error instanceof ExitError)
        process.stderr.write(
          `wasm-rtld: the program exited with status ${error.status} before it was dumped\n`,
        );
      throw error;
    });
    await writeOutput(options.output, await linker.dump());
    isWritten = true;
    return 0;
  });
  return process.exit(isWritten ? 0 : status & 0xff || FAILED);
}

async function prepare(linker: Linker, names: string[]): Promise<void> {
  const functions = names.map((name) => [name, functionNamed(linker, name)] as const);
  const isConstructed: boolean = await Reflect.get(linker, CONSTRUCT)();
  if (!isConstructed && names.length > 0)
    throw new DlError(
      "UNSUPPORTED",
      "--call: the program's constructors must run first: link it with -Wl,--export=__wasm_call_ctors,--export=main",
    );
  for (const [name, target] of functions) {
    const result = target();
    if (result) throw new DlError("INIT_FAILED", `--call: ${name} returned ${result}, so nothing was dumped`);
  }
}

/** A function that takes nothing, and gives nothing or an `int`. */
function functionNamed(linker: Linker, name: string): () => unknown {
  const bind = (result: "void" | "i32") =>
    linker.bind(RTLD_DEFAULT, { [name]: { parameters: [], result } })[name];
  try {
    return bind("void");
  } catch (error) {
    if (!(error instanceof DlError && error.code === "MISMATCH")) throw error;
    // The image must not keep the first try's failure.
    linker.dlerror();
    return bind("i32");
  }
}
