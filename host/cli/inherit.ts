// `run --inherit`: a guest that starts as a native program would.
import { readdirSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Linker, RTLD_DEFAULT } from "../entries/node.js";
import { badArgument } from "../support/checks.js";
import { clangPath, readInput } from "../toolchain/files.js";
import { isWasm } from "../wasm/header.js";

/**
 * The host's environment, without the entries that point at native libraries: the machine has its own libc.so
 * and libz.so.1, which the guest must not find.
 */
export function inheritedEnvironment(): NodeJS.ProcessEnv {
  const directories = process.env.LD_LIBRARY_PATH?.split(delimiter).filter((entry) => !isNative(entry));
  return {
    ...process.env,
    LD_PRELOAD: undefined,
    LD_AUDIT: undefined,
    LD_LIBRARY_PATH: directories?.join(delimiter),
  };
}

/** Judges a directory by the first shared library in it. */
function isNative(directory: string): boolean {
  try {
    const library = readdirSync(directory).find((name) => /\.so[.\d]*$/.test(name));
    return library !== undefined && !isWasm(readInput(join(directory, library)));
  } catch {
    return false;
  }
}

/** WASI has no current directory: libc keeps one, which starts as the root. */
export function enterCurrentDirectory(linker: Linker): void {
  const chdir = linker.dlsym(RTLD_DEFAULT, "chdir", { parameters: ["string"], result: "i32" });
  if (!chdir)
    throw badArgument(
      "--inherit: the program must export chdir; link it with -Wl,--export=chdir, or use --dir",
    );
  if (chdir(clangPath(process.cwd())) !== 0) throw badArgument(`--inherit: cannot enter ${process.cwd()}`);
}
