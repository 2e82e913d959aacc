import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { manifest } from "../../platform/node/package.js";
import { DlError } from "../../support/errors.js";

const PACKAGE = "@yowasp/clang";

/** The files of the compiler's package. Its scripts are not used. */
export interface CompilerPackage {
  version: string;
  /** All of LLVM's tools, as one WASI command. */
  module: string;
  /** A tar archive of the headers and libraries. */
  resources: string;
}

export function findPackage(): CompilerPackage {
  // A global or `npx` install cannot see the project's packages, so the current directory is tried too.
  const entry = entryFrom(import.meta.url) ?? entryFrom(resolve("package.json"));
  if (entry === undefined) {
    throw new DlError(
      "NOT_FOUND",
      `the compiler is a separate package of about 100 MB, and it is not installed. Install it with:
  npm install --save-dev ${PACKAGE}@${manifest().peerDependencies[PACKAGE]}`,
    );
  }
  const file = (name: string) => join(dirname(entry), name);
  const { version } = JSON.parse(readFileSync(file("../package.json"), "utf8"));
  return { version, module: file("llvm.core.wasm"), resources: file("llvm-resources.tar") };
}

function entryFrom(base: string): string | undefined {
  try {
    return createRequire(base).resolve(PACKAGE);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "MODULE_NOT_FOUND") return undefined;
    throw error;
  }
}
