// Gives the build scripts the commands' atomic write, which Node cannot import as TypeScript.

import { readFileSync } from "node:fs";
import { transformSync } from "esbuild";

const source = readFileSync(new URL("../host/toolchain/atomic-write.ts", import.meta.url), "utf8");
const { code } = transformSync(source, { loader: "ts" });

export const { writeAtomically } = await import(`data:text/javascript,${encodeURIComponent(code)}`);
