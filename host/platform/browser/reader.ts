import { type Maybe, then } from "../../support/steps.js";
import { Miss, OUTSIDE } from "../miss.js";
import type { FoundFile, ReadRequest } from "../platform.js";
import { type Download, isHtml, NOT_FETCHED, type WaitingDownload } from "./network.js";
import { sharedDownloads } from "./sharing.js";
import { isAllowed } from "./urls.js";

/**
 * Bounds the set of URLs seen, which a guest could grow without end. Beyond it, every URL counts as read
 * before.
 */
const MOST_REMEMBERED = 1024;

/** Reads URLs for one thread. `blocking` serves a request that cannot wait; a page has no such way. */
export function createReader(
  base: string,
  waiting: WaitingDownload,
  blocking?: Download,
): (request: ReadRequest) => Maybe<FoundFile> {
  const download = sharedDownloads(waiting);
  const seen = new Set<string>();
  const prefetched = new Map<string, FoundFile | Miss>();
  /** URLs whose prefetched copy came from a reload. Only a load that cannot wait may use that copy. */
  const reloaded = new Set<string>();

  return (request) => {
    const { path, confinement, canWait } = request;
    const prefetch = request.prefetch || (request.fresh && prefetched.has(path));
    const check = (url: string) => {
      if (confinement && !isAllowed(url, confinement, base)) throw OUTSIDE;
    };
    check(path);
    const kept = prefetch || (canWait && reloaded.has(path)) ? undefined : prefetched.get(path);
    if (canWait) reloaded[request.fresh ? "add" : "delete"](path);
    if (kept && !(kept instanceof Miss)) check(kept.realPath);
    if (canWait) prefetched.delete(path);
    if (kept instanceof Miss) throw kept;
    if (kept) return kept;

    const get = canWait ? download : blocking;
    if (!get) throw NOT_FETCHED;
    const isRepeat = seen.has(path) || seen.size === MOST_REMEMBERED;
    if (!isRepeat) seen.add(path);
    const found = then(get({ ...request, isRepeat }, check), accept);
    if (prefetch)
      Promise.resolve(found).then(
        (file) => prefetched.set(path, file),
        (miss) =>
          miss instanceof Miss && miss.code === "NOT_FOUND" && !miss.final && prefetched.set(path, miss),
      );
    return found;
  };
}

function accept(file: FoundFile): FoundFile {
  if (isHtml(file.bytes)) throw new Miss("NOT_FOUND", "the server sent an HTML page");
  // Slashes in a query are escaped, because the core uses everything before the last slash as $ORIGIN.
  return { ...file, realPath: file.realPath.replace(/\?.*/, (query) => query.replaceAll("/", "%2F")) };
}
