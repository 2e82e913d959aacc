import type { Progress } from "../../api/options.js";
import { DlError } from "../../errors.js";
import { part } from "../../support/parts.js";
import { then } from "../../support/steps.js";
import { Miss } from "../miss.js";
import type { Platform } from "../platform.js";
import { downloadBlocking, isHtml } from "./network.js";
import { createReader } from "./reader.js";
import { directoryOf, locate } from "./urls.js";

const SHARING_PROBLEM =
  "threads need a cross-origin isolated page: serve it with the headers " +
  "Cross-Origin-Opener-Policy: same-origin and Cross-Origin-Embedder-Policy: require-corp";

/** A service worker may no more block than a page may, and has no such request. */
const MAY_BLOCK = "WorkerGlobalScope" in globalThis && "XMLHttpRequest" in globalThis;

/**
 * Each is spelled out so that a bundler finds it. The paths are from dist/browser, where this runs.
 * Without `no-inline`, Vite makes a small file into a data: URL, which a page's policy may forbid.
 */
function libraryUrls(): Record<string, URL | undefined> {
  return {
    "libc.so": new URL("../lib/libc.so", import.meta.url),
    "libsetjmp.so": new URL("../lib/libsetjmp.so?no-inline", import.meta.url),
    "libwasi-emulated-getpid.so": new URL("../lib/libwasi-emulated-getpid.so?no-inline", import.meta.url),
    "libwasi-emulated-mman.so": new URL("../lib/libwasi-emulated-mman.so?no-inline", import.meta.url),
    "libwasi-emulated-process-clocks.so": new URL(
      "../lib/libwasi-emulated-process-clocks.so?no-inline",
      import.meta.url,
    ),
    "libwasi-emulated-signal.so": new URL("../lib/libwasi-emulated-signal.so?no-inline", import.meta.url),
  };
}

function ownDirectory(): string {
  const base = globalThis.document?.baseURI ?? globalThis.location?.href ?? "";
  // A worker that was made from a blob or from data has no directory of its own.
  return /^(blob|data|about):|^$/.test(base)
    ? (globalThis.origin ?? "null").replace(/^null$/, "file://")
    : directoryOf(base);
}

async function coreBytes(): Promise<Uint8Array<ArrayBuffer>> {
  const url = new URL("../core.wasm", import.meta.url);
  const body = await fetch(url)
    .then((response) => (response.ok ? response.arrayBuffer() : null))
    .catch(() => null);
  if (body && !isHtml(new Uint8Array(body))) return new Uint8Array(body);
  throw new DlError("NOT_FOUND", `cannot fetch ${url}: serve the package's whole dist folder`);
}

/** A worker of ours is given its page's directory, and its own way to block. */
export function browserPlatform(
  newWorker: () => Worker,
  directory = ownDirectory(),
  blocking = MAY_BLOCK ? downloadBlocking : undefined,
): Platform {
  const libraries = libraryUrls();
  const read = createReader(directory, blocking);
  // A bundler renames the libraries. The default directory is then only a name, that of libc's URL.
  const defaultDirectory = `${libraries["libc.so"]}`.replace(/(\/libc\.so)?(\?.*)?$/, "");
  return {
    workingDirectory: () => directory,
    defaultDirectory,
    canBlock: blocking !== undefined && globalThis.crossOriginIsolated,
    networked: true,
    sharingProblem: globalThis.crossOriginIsolated ? null : SHARING_PROBLEM,
    coreBytes,
    fromUrl: (url) => url.href.replace(/#.*/, ""),
    locate: (place, name) => locate(directory, place, name),
    directoryOf,
    read(request) {
      const { path } = request;
      if (!path.startsWith(`${defaultDirectory}/`)) return read(request);
      const url = libraries[path.slice(defaultDirectory.length + 1)];
      if (!(url instanceof URL)) throw new Miss("NOT_FOUND", "no such file");
      const onProgress = (progress: Progress) => request.onProgress?.({ ...progress, location: path });
      const found = read({ ...request, path: url.href, confinement: null, onProgress });
      return then(found, ({ bytes }) => ({ realPath: path, bytes }));
    },
    input: { read: () => new Uint8Array(), unread: () => 0 },
    output: (fd) => lineWriter((line) => console[fd === 1 ? "log" : "error"]("%s", line)),
    workerStarter: async () =>
      (await part("a worker", import("./start-worker.js"))).startWorker.bind(null, newWorker),
  };
}

/** A console has no half lines, so one is held until the guest finishes it or gives way. */
function lineWriter(print: (line: string) => void): (bytes: Uint8Array) => undefined {
  const decoder = new TextDecoder();
  let unfinished = "";
  const flush = () => {
    if (unfinished) print(unfinished);
    unfinished = "";
  };
  return (bytes) => {
    const lines = (unfinished + decoder.decode(bytes, { stream: true })).split("\n");
    if (!unfinished) queueMicrotask(flush);
    unfinished = lines.pop() as string;
    for (const line of lines) print(line);
  };
}
