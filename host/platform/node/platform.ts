import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { setFlagsFromString } from "node:v8";
import { badArgument } from "../../support/checks.js";
import type { Platform } from "../platform.js";
import { read } from "./disk.js";
import { packagePath } from "./package.js";
import { followLinks, locate } from "./paths.js";
import { output, standardInput } from "./stdio.js";
import { MirroringLender, tablesRetainInstances } from "./tables.js";

/** `(global i32 (i32.add (i32.const 0) (i32.const 0)))` */
const EXTENDED_CONSTANT = [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0, 6, 9, 1, 0x7f, 0, 0x41, 0, 0x41, 0, 0x6a, 0x0b];

export function nodePlatform(): Platform {
  return {
    workingDirectory: () => process.cwd(),
    defaultDirectory: packagePath("dist/lib"),
    canBlock: true,
    networked: false,
    sharingProblem: null,
    coreBytes: async () => readFileSync(packagePath("dist/core.wasm")),
    prepare() {
      // LLD uses extended constant expressions, which Node 20 has behind a flag.
      if (!WebAssembly.validate(new Uint8Array(EXTENDED_CONSTANT)))
        setFlagsFromString("--experimental-wasm-extended-const");
    },
    fromUrl,
    locate,
    directoryOf: dirname,
    followLinks,
    read,
    input: standardInput(),
    output,
    lendTables: tablesRetainInstances() ? (...args) => new MirroringLender(...args) : undefined,
    workerStarter: async () => (await import("./start-worker.js")).startWorker,
  };
}

function fromUrl(url: URL): string {
  try {
    return fileURLToPath(url);
  } catch {
    throw badArgument(
      `${url} is not the URL of a local file: in Node, fetch it and pass its bytes in \`files\``,
    );
  }
}
