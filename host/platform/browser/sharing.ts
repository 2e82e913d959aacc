// Loads that overlap in time fetch each URL once between them.

import { Miss } from "../miss.js";
import type { FoundFile } from "../platform.js";
import type { Download, DownloadRequest, WaitingDownload } from "./network.js";

interface Reader {
  request: DownloadRequest;
  check(url: string): void;
  reject(reason: unknown): void;
}

/** One download. It goes on while any load wants it, and each load fails only for its own reasons. */
class Transfer {
  readonly readers = new Set<Reader>();
  readonly controller = new AbortController();
  readonly result: Promise<FoundFile>;
  /** The URL that answered. */
  url: string | null = null;
  /**
   * When the download failed, on a clock that counts loads. A later load fetches again, as the file may now
   * exist.
   */
  missedAt = Infinity;

  constructor(download: WaitingDownload, request: DownloadRequest) {
    const onProgress: DownloadRequest["onProgress"] = (progress) =>
      this.#tell((reader) => reader.request.onProgress?.(progress));
    const answered = (url: string) => {
      this.url = url;
      this.#tell((reader) => reader.check(url));
    };
    const { signal } = this.controller;
    this.result = download({ ...request, signal, onProgress }, answered, request.onProgress !== undefined);
  }

  #tell(news: (reader: Reader) => void): void {
    for (const reader of this.readers) {
      try {
        news(reader);
      } catch (error) {
        reader.reject(error);
        this.leave(reader);
      }
    }
  }

  leave(reader: Reader): void {
    this.readers.delete(reader);
    if (this.readers.size === 0) this.controller.abort();
  }
}

/** A download is kept until all the loads that read it have ended, by which time the core has the file. */
export function sharedDownloads(download: WaitingDownload): Download {
  const transfers = new Map<string, Transfer>();
  const starts = new WeakMap<AbortSignal, number>();
  let clock = 0;

  function begin(key: string, request: DownloadRequest): Transfer {
    const transfer = new Transfer(download, request);
    transfers.set(key, transfer);
    transfer.controller.signal.onabort = () => transfers.get(key) === transfer && transfers.delete(key);
    transfer.result.catch((error) => {
      transfer.missedAt = error instanceof Miss && !error.final ? clock : -1;
    });
    return transfer;
  }

  return (request, check) => {
    const { path, confinement, signal } = request;
    if (!signal) return download(request, check);
    const start = starts.get(signal) ?? ++clock;
    starts.set(signal, start);
    // Requests that may follow redirects must not share a download with those that may not.
    const key = `${Boolean(confinement?.strict)} ${path}`;
    const known = transfers.get(key);
    const transfer = known && start <= known.missedAt ? known : begin(key, request);
    return new Promise((resolve, reject) => {
      if (transfer.url) check(transfer.url);
      const reader = { request, check, reject };
      transfer.readers.add(reader);
      signal.addEventListener("abort", () => transfer.leave(reader));
      transfer.result.then(resolve, reject);
    });
  };
}
