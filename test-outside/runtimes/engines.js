// Current Node and Firefox, from conda-forge. WASM_RTLD_ENGINES names a directory that already has them.
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../test/support/package.js";

const PREFIX = process.env.WASM_RTLD_ENGINES ?? join(ROOT, ".cache/engines");
const SPECS = ["nodejs=26", "firefox"];

export function engine(name) {
  const path = join(PREFIX, "bin", name);
  if (!existsSync(path))
    execFileSync("micromamba", ["create", "-qy", "-p", PREFIX, "-c", "conda-forge", ...SPECS], {
      stdio: "inherit",
    });
  return path;
}

/** Vitest calls this first, or two test files would install at once. */
export function setup() {
  engine("node");
}
