import { messageOf } from "../../errors.js";
import { Miss, OUTSIDE } from "../../files/miss.js";
import { concatenate } from "../../runtime/modules.js";
import type { FoundFile, ReadRequest } from "../platform.js";
import { isAllowed } from "./urls.js";

const REDIRECTED = new Miss("DENIED", "it redirects, and a page cannot see where to before following", true);

/** Fetches `url`, which is where the request's path is served from. */
export function read(
  request: ReadRequest,
  url: string,
  base: string,
  inWorker: boolean,
): FoundFile | Promise<FoundFile> {
  const { path, confinement } = request;
  const check = (location: string) => {
    if (confinement && !isAllowed(location, confinement, base)) throw OUTSIDE;
  };
  const conclude = ([finalUrl, bytes]: [string, Uint8Array]): FoundFile => {
    // Servers for single-page applications answer every unknown path with their page.
    if (/^\s*</.test(new TextDecoder().decode(bytes.subarray(0, 256))))
      throw new Miss("NOT_FOUND", "the server sent an HTML page");
    return { realPath: url === path ? finalUrl || path : path, bytes };
  };
  check(url);
  if (request.canWait) return download(request, url, check).then(conclude);
  if (inWorker) return conclude(downloadBlocking(request, url, check));
  throw new Miss("WOULD_BLOCK", "not fetched yet");
}

/** A server that fails may well have the file, and a later place's copy would be the wrong one. */
function checkStatus(status: number): void {
  if (status < 200 || status > 299) throw new Miss("NOT_FOUND", `HTTP status ${status}`, status >= 500);
}

function broken(error: unknown): Miss {
  return error instanceof Miss
    ? error
    : new Miss("NOT_FOUND", `the request failed (${messageOf(error)})`, true);
}

async function download(
  request: ReadRequest,
  url: string,
  check: (url: string) => void,
): Promise<[string, Uint8Array]> {
  const { signal, confinement, isRepeat } = request;
  const fail = (error: unknown) => Promise.reject(broken(error));
  const redirect = confinement?.strict ? "manual" : "follow";
  const response = await fetch(url, { signal, redirect, cache: isRepeat ? "no-cache" : "default" }).catch(
    fail,
  );
  if (response.type === "opaqueredirect") throw REDIRECTED;
  check(response.url || url);
  checkStatus(response.status);
  // The length of a compressed body is not that of the file.
  const length = response.headers.has("content-encoding") ? null : response.headers.get("content-length");
  const total = length === null ? null : Number(length);
  request.checkSize(total ?? 0);
  const reader = response.body?.getReader();
  const parts: Uint8Array[] = [];
  for (let loaded = 0; reader; ) {
    const { value } = await reader.read().catch(fail);
    if (!value) break;
    loaded += value.length;
    request.checkSize(loaded);
    parts.push(value);
    if (loaded !== total) request.onProgress?.({ location: request.path, loaded, total });
  }
  return [response.url, concatenate(parts)];
}

function downloadBlocking(
  request: ReadRequest,
  url: string,
  check: (url: string) => void,
): [string, Uint8Array] {
  const xhr = new XMLHttpRequest();
  try {
    xhr.open("GET", url, false);
    xhr.responseType = "arraybuffer";
    xhr.send();
  } catch (error) {
    throw broken(error);
  }
  check(xhr.responseURL);
  checkStatus(xhr.status);
  request.checkSize(xhr.response.byteLength);
  return [xhr.responseURL, new Uint8Array(xhr.response)];
}
