import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { Pack } from "../../pack/pack.js";
import { badArgument } from "../../support/checks.js";
import * as cxxNames from "../../support/cxx-names.js";
import { DlError } from "../../support/errors.js";
import { Op, SectionId, Type } from "../../wasm/codes.js";
import { join, section, vector } from "../../wasm/encode.js";
import { HEADER } from "../../wasm/header.js";
import { BUNDLER_FIX, nameIn, urlOf, withLibraries } from "../assets.js";
import type { Assets, Platform } from "../platform.js";
import { read } from "./disk.js";
import { beforeExit } from "./exit.js";
import { onDisk } from "./installed.js";
import { open } from "./open.js";
import { followLinks, locate } from "./paths.js";
import { output, standardInput } from "./stdio.js";
import { MirroringLender, tablesRetainInstances } from "./tables.js";

/** `(global i32 (i32.add (i32.const 0) (i32.const 0)))` */
const SUM = [Type.I32, 0, Op.I32Const, 0, Op.I32Const, 0, Op.I32Add, Op.End];

/** LLD uses extended constant expressions, which Node 20 has behind a flag. Later versions need not load this. */
let v8 = WebAssembly.validate(join(HEADER, section(SectionId.Global, vector([SUM]))))
  ? null
  : process.getBuiltinModule("node:v8");

/** The package's own directory of libraries is read as any other is, since `cc` may add libc++ to it. */
function librariesOf(assets: Assets): ReturnType<typeof withLibraries> {
  const files = { locate, directoryOf: dirname, read };
  const libc = assets.urls["libc.so"];
  const isOnDisk = libc?.startsWith("file:");
  if (isOnDisk && (assets.integrity || !libc.endsWith("/libc.so")))
    return withLibraries(assets, fileURLToPath, files);
  const defaultDirectory = isOnDisk ? dirname(fileURLToPath(libc)) : locate("", "/wasm-rtld");
  const libraryAt = (path: string) =>
    nameIn(defaultDirectory, path) ?? nameIn(followLinks(defaultDirectory), path);
  return { ...files, defaultDirectory, libraryAt };
}

export function nodePlatform(given: Assets): Platform {
  const assets = onDisk(given);
  return {
    workingDirectory: () => process.cwd(),
    assets,
    canBlock: true,
    networked: false,
    // Node takes a millisecond to load this module, which few processes need.
    processors: () => process.getBuiltinModule("node:os").availableParallelism(),
    sharingProblem: null,
    coreBytes: async () => readAsset(urlOf(assets, "core.wasm")),
    prepare() {
      v8?.setFlagsFromString("--experimental-wasm-extended-const");
      v8 = null;
    },
    sha256: (bytes) =>
      process.getBuiltinModule("node:crypto").createHash("sha256").update(bytes).digest("base64"),
    crc32: (bytes, before) => process.getBuiltinModule("node:zlib").crc32(bytes, before),
    open,
    beforeExit,
    equal: (left, right) => Buffer.compare(left, right) === 0,
    writeLater: async (fd, bytes) => (await import("./later.js")).writeLater(fd, bytes),
    cxxNames: () => cxxNames,
    packReader: () => Pack,
    disk: () => import("../../fs/disk.js"),
    fromUrl,
    followLinks,
    ...librariesOf(assets),
    input: standardInput(),
    output,
    lendTables: tablesRetainInstances() ? (...args) => new MirroringLender(...args) : undefined,
    workerStarter: async () => (await import("./start-worker.js")).startWorker.bind(null, assets),
  };
}

function readAsset(url: string): Uint8Array<ArrayBuffer> {
  try {
    return readFileSync(new URL(url));
  } catch (cause) {
    throw new DlError("NOT_FOUND", `cannot read ${url}: ${BUNDLER_FIX}`, { cause });
  }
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
