import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { packagePath } from "../../platform/node/package.js";
import { DlError } from "../../support/errors.js";

/** This library has no file: the linker itself supplies its functions. */
export const LIBDL = "libdl.so";

export function libraryPath(name: string): string {
  return packagePath(`dist/lib/${name}`);
}

/** The packed package has libc++. A checkout builds it when it is first needed, which takes minutes. */
export function ensureLibcxx(): void {
  const isBuilt = () => ["libc++.so", "libc++.a"].every((name) => existsSync(libraryPath(name)));
  if (isBuilt()) return;
  const script = packagePath("scripts/build.js");
  // The bundle for browsers lists the libraries, so it is built again too.
  if (existsSync(script))
    spawnSync(process.execPath, [script, "cxx", "browser"], {
      cwd: packagePath(""),
      stdio: ["ignore", 2, 2],
    });
  if (!isBuilt())
    throw new DlError("NOT_FOUND", `${libraryPath("libc++.so")} is missing: install wasm-rtld again`);
}
