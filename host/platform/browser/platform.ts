import type { Pack } from "../../pack/pack.js";
import { equal } from "../../support/bytes.js";
import { DlError } from "../../support/errors.js";
import { part } from "../../support/parts.js";
import { BUNDLER_FIX, urlOf, withLibraries } from "../assets.js";
import type { Assets, Platform } from "../platform.js";
import { download, downloadBlocking, isHtml } from "./network.js";
import { createReader } from "./reader.js";
import { fetchSha256, sha256 } from "./sha256.js";
import { input, output } from "./stdio.js";
import { directoryOf, locate } from "./urls.js";

const SHARING_PROBLEM =
  "threads need a cross-origin isolated page: serve it with the headers " +
  "Cross-Origin-Opener-Policy: same-origin and Cross-Origin-Embedder-Policy: require-corp";

/** Whether this is a worker that may block. A service worker may not, and has no `XMLHttpRequest`. */
const MAY_BLOCK = "WorkerGlobalScope" in globalThis && "XMLHttpRequest" in globalThis;

export function ownDirectory(): string {
  const base = globalThis.document?.baseURI ?? globalThis.location?.href ?? "";
  // A worker that was made from a blob or from data has no directory of its own.
  return /^(blob|data|about):|^$/.test(base)
    ? (globalThis.origin ?? "null").replace(/^null$/, "file://")
    : directoryOf(base);
}

export async function assetBytes(assets: Assets, name: string): Promise<Uint8Array<ArrayBuffer>> {
  const url = urlOf(assets, name);
  const body = await fetch(url)
    .then((response) => (response.ok ? response.arrayBuffer() : null))
    .catch(() => null);
  if (body && !isHtml(new Uint8Array(body))) return new Uint8Array(body);
  throw new DlError(
    "NOT_FOUND",
    `cannot fetch ${url}: serve the package's whole dist folder or, ${BUNDLER_FIX}`,
  );
}

let reader: typeof Pack | undefined;

function packReader(): typeof Pack | Promise<typeof Pack> {
  return reader ?? part("packs", import("../../pack/pack.js")).then((code) => (reader = code.Pack));
}

let cxxNames: ReturnType<Platform["cxxNames"]> = null;

async function fetchCxxNames(): Promise<void> {
  cxxNames = await import("../../support/cxx-names.js").catch(() => null);
}

/** For a script that has the optional code in it already. Some loads cannot wait even for that to be evaluated. */
export function importAll(): Promise<unknown> {
  return Promise.all([packReader(), fetchCxxNames(), fetchSha256()]);
}

/** The linker's own workers and an AudioWorklet pass their page's directory, and their own ways to download. */
export function browserPlatform(
  assets: Assets,
  directory = ownDirectory(),
  blocking = MAY_BLOCK ? downloadBlocking : undefined,
  waiting = download,
): Platform {
  return {
    workingDirectory: () => directory,
    canBlock: blocking !== undefined && globalThis.crossOriginIsolated,
    networked: true,
    processors: () => navigator.hardwareConcurrency || 1,
    sharingProblem: globalThis.crossOriginIsolated ? null : SHARING_PROBLEM,
    assets,
    async coreBytes() {
      // A worker can fetch a bundled file without waiting, and must then check its hash at once.
      const hashing = blocking && assets.integrity && fetchSha256();
      return (await Promise.all([assetBytes(assets, "core.wasm"), hashing]))[0];
    },
    sha256,
    fetchSha256,
    equal,
    packReader,
    cxxNames: () => cxxNames,
    fetchCxxNames,
    fromUrl: (url) => url.href.replace(/#.*/, ""),
    ...withLibraries(assets, String, {
      locate: (place, name) => locate(directory, place, name),
      directoryOf,
      read: createReader(directory, waiting, blocking),
    }),
    input,
    output,
    workerStarter: async () =>
      (await part("a worker", import("./start-worker.js"))).startWorker.bind(null, assets),
  };
}
