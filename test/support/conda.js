// Programs from conda-forge, for the tests with outside software.
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./package.js";

/** Where they are kept between runs. */
export const PREFIX = process.env.WASM_RTLD_TOOLCHAINS ?? join(ROOT, ".cache/toolchains");

/** Installs these packages into a directory of this name, unless that has been done, and gives its path. */
export function conda(name, ...specs) {
  const path = join(PREFIX, name);
  if (!existsSync(join(path, "bin")))
    execFileSync("micromamba", ["create", "-qy", "-p", path, "-c", "conda-forge", ...specs], {
      stdio: "inherit",
    });
  return path;
}
