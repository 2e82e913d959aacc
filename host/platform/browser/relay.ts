// A synchronous request always follows redirects. So where `allow` forbids them, a worker asks the thread
// that started it to fetch the file, and blocks until the answer comes.

import { Channel } from "../../messages/channel.js";
import type { Port } from "../../messages/port.js";
import { Miss } from "../miss.js";
import { type Download, type DownloadRequest, download, downloadBlocking, NOT_FETCHED } from "./network.js";

type Order = Pick<DownloadRequest, "path" | "confinement" | "isRepeat" | "fileSize">;
/** The file, the size at which it became too large, or a `Miss` as JSON. */
type Answer = Uint8Array | number | string;

interface RelayMethods {
  download(order: Order): Promise<Answer>;
}

/** The worker's end. */
export function relayedDownload(port: Port): Download {
  const channel = new Channel<RelayMethods>(port);
  return (request, check) => {
    const { path, confinement, isRepeat, fileSize } = request;
    if (!confinement?.strict) return downloadBlocking(request, check);
    if (!crossOriginIsolated) throw NOT_FETCHED;
    const answer = channel.block.download({ path, confinement, isRepeat, fileSize });
    if (typeof answer === "string") {
      const { code, reason, final } = JSON.parse(answer) as Miss;
      throw new Miss(code, reason, final);
    }
    if (typeof answer === "number") request.checkSize(answer);
    return { realPath: path, bytes: answer as Uint8Array };
  };
}

/** The end on the thread that started the worker. It serves downloads until `stopped` is aborted. */
export function serveDownloads(port: Port, stopped: AbortSignal): void {
  new Channel(port, { download: (order) => answer(order, stopped) } satisfies RelayMethods);
}

async function answer(order: Order, stopped: AbortSignal): Promise<Answer> {
  const finished = new AbortController();
  const signal = AbortSignal.any([stopped, finished.signal]);
  const checkSize = (size: number) => {
    if (size > order.fileSize) throw size;
  };
  try {
    // The worker has checked the URL, and no redirect is followed.
    return (await download({ ...order, canWait: true, signal, checkSize }, () => {})).bytes;
  } catch (refusal) {
    if (refusal instanceof Miss) return JSON.stringify(refusal);
    if (typeof refusal === "number") return refusal;
    throw refusal;
  } finally {
    finished.abort();
  }
}
