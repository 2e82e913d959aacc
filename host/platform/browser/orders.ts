// A download that one thread makes for another, which cannot make it itself.

import { Miss } from "../miss.js";
import type { FoundFile } from "../platform.js";
import { type DownloadRequest, download } from "./network.js";

/** As much of a request as can cross to another thread. */
export type Order = Pick<DownloadRequest, "path" | "confinement" | "isRepeat" | "fileSize">;

/** The file, why there is none, or the size at which it became too large. */
export type Delivery = Pick<FoundFile, "realPath" | "bytes"> | Miss | number;

export function orderOf({ path, confinement, isRepeat, fileSize }: Order): Order {
  return { path, confinement, isRepeat, fileSize };
}

/** `answered` is told the URL that answered. The request is dropped once it has failed, or `stopped` is aborted. */
export async function deliver(
  order: Order & Pick<DownloadRequest, "onProgress">,
  stopped: AbortSignal,
  answered: (url: string) => void,
): Promise<Delivery> {
  const finished = new AbortController();
  const signal = AbortSignal.any([stopped, finished.signal]);
  const checkSize = (size: number) => {
    if (size > order.fileSize) throw size;
  };
  try {
    const { realPath, bytes } = await download({ ...order, canWait: true, signal, checkSize }, answered);
    return { realPath, bytes };
  } catch (refusal) {
    if (refusal instanceof Miss || typeof refusal === "number") return refusal;
    throw refusal;
  } finally {
    finished.abort();
  }
}
