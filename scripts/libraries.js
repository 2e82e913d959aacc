// Fills the default library directory, and the folder of headers that `cc` puts before the toolchain's.
import { cpSync, mkdirSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { writeAtomically } from "./atomic-write.js";
import { buildCLibraries } from "./guest/c-libraries.js";
import { buildCxx, isCxxBuilt } from "./guest/cxx.js";
import { notice } from "./guest/notice.js";
import { toolchainLibraries } from "./guest/packages.js";

const LIBRARIES = "dist/lib";
// libdl.so is left out: the linker itself answers to that name.
const COPIED = /^lib(setjmp|wasi-emulated-(getpid|process-clocks|signal))\.so$/;

/** libc++ takes too long to build here, so it is installed only if the cache has it. */
export async function installLibraries() {
  const libraries = toolchainLibraries();
  const copied = new Map([...libraries].filter(([name]) => COPIED.test(name)));
  if (!libraries.has("libc.so")) throw new Error("@yowasp/clang holds no libc.so");
  install([...copied, ["NOTICE", notice([...copied.keys()].sort())]]);
  install(await buildCLibraries(libraries.get("libc.so")));
  cpSync("guest/include", "dist/include", { recursive: true });
  if (isCxxBuilt()) return installCxx();
  for (const stale of ["libc++.so", "libc++.so.wasm", "libc++.a"])
    rmSync(join(LIBRARIES, stale), { force: true });
}

export async function installCxx() {
  install(await buildCxx());
}

function install(files) {
  for (const [name, data] of files) {
    const path = join(LIBRARIES, name);
    mkdirSync(dirname(path), { recursive: true });
    writeAtomically(path, data);
  }
}
