import { concatenate } from "../../support/bytes.js";
import { messageOf } from "../../support/errors.js";
import type { Maybe } from "../../support/steps.js";
import { Miss } from "../miss.js";
import type { FoundFile, ReadRequest } from "../platform.js";

export interface DownloadRequest extends ReadRequest {
  /**
   * The URL may have been read before, so a cached copy must be revalidated in case the file was replaced.
   */
  isRepeat: boolean;
}

/** One way to get a URL. It calls `check` with the URL that answered, before it looks at the answer. */
export type Download = (request: DownloadRequest, check: (url: string) => void) => Maybe<FoundFile>;

export type WaitingDownload = typeof download;

export const NOT_FETCHED = new Miss("WOULD_BLOCK", "not fetched yet");

/** Servers for single-page applications answer every unknown path with their page. */
export function isHtml(bytes: Uint8Array): boolean {
  return /^\s*</.test(new TextDecoder().decode(bytes.subarray(0, 256)));
}

/**
 * A failing or busy server may well have the file, so the search stops rather than find a wrong copy
 * elsewhere.
 */
function checkStatus(status: number): void {
  if (status < 200 || status > 299)
    throw new Miss("NOT_FOUND", `HTTP status ${status}`, status >= 500 || status === 408 || status === 429);
}

/** A blob: URL has no server that could be failing, so there a failure only means that there is no such blob. */
function failure(path: string, error: unknown): Miss {
  return new Miss("NOT_FOUND", `the request failed (${messageOf(error)})`, !path.startsWith("blob:"));
}

export async function download(
  { path, signal, confinement, isRepeat, checkSize, onProgress, streams }: DownloadRequest,
  check: (url: string) => void,
  wantsProgress = onProgress !== undefined,
): Promise<FoundFile> {
  const fail = (error: unknown) => Promise.reject(failure(path, error));
  const redirect = confinement?.strict ? "manual" : "follow";
  const response = await fetch(path, { signal, redirect, cache: isRepeat ? "no-cache" : "default" }).catch(
    fail,
  );
  if (response.type === "opaqueredirect")
    throw new Miss("DENIED", "it redirects, and a browser cannot see where to before following", true);
  const realPath = response.url || path;
  check(realPath);
  checkStatus(response.status);
  // The length of a compressed body is not that of the file.
  const { headers } = response;
  let total = (!headers.has("content-encoding") && Number(headers.get("content-length"))) || null;
  checkSize(total ?? 0);
  // A browser caches code only for a response that it has fetched itself. Stack traces then name the module by
  // its URL, which must therefore be the one that was asked for.
  const mayStream = streams && !response.redirected && headers.get("content-type") === "application/wasm";
  const streamed = mayStream ? WebAssembly.compileStreaming(response.clone()).catch(() => null) : undefined;
  // Only on its own origin can a page trust the length. Reading the body in one piece is then safe, and quicker.
  if (total && response.type === "basic" && !wantsProgress)
    return { realPath, streamed, bytes: new Uint8Array(await response.arrayBuffer().catch(fail)) };
  const reader = response.body?.getReader();
  const parts: Uint8Array[] = [];
  for (let loaded = 0; reader; ) {
    const { value } = await reader.read().catch(fail);
    if (!value) break;
    loaded += value.length;
    checkSize(loaded);
    parts.push(value);
    // A cross-origin response shows its length but hides its encoding, so that length may be the compressed
    // one.
    if (total && loaded > total) total = null;
    if (loaded !== total) onProgress?.({ location: path, loaded, total });
  }
  return { realPath, streamed, bytes: concatenate(parts) };
}

/** A synchronous download, which only a worker can make. It cannot refuse a redirect. */
export const downloadBlocking: Download = ({ path, isRepeat, checkSize }, check) => {
  const xhr = new XMLHttpRequest();
  try {
    xhr.open("GET", path, false);
    xhr.responseType = "arraybuffer";
    // A cross-origin server would first have to allow this header through CORS.
    if (isRepeat && path.startsWith(`${origin}/`)) xhr.setRequestHeader("cache-control", "max-age=0");
    xhr.send();
  } catch (error) {
    throw failure(path, error);
  }
  check(xhr.responseURL);
  checkStatus(xhr.status);
  checkSize(xhr.response.byteLength);
  return { realPath: xhr.responseURL, bytes: new Uint8Array(xhr.response) };
};
