import type { DownloadRequest, WaitingDownload } from "../browser/network.js";
import { orderOf } from "../browser/orders.js";
import { browserPlatform } from "../browser/platform.js";
import { Miss } from "../miss.js";
import type { FoundFile, Platform } from "../platform.js";
import { pageChannel } from "./channel.js";
import { greeting, type WorkletMethods } from "./protocol.js";

const underWay = new Map<number, DownloadRequest>();
let lastId = 0;

const downloadOnPage: WaitingDownload = async (request, check, reports = !!request.onProgress) => {
  const [channel, id] = [pageChannel(), ++lastId];
  const cancel = () => underWay.has(id) && channel.notify.cancel(id);
  underWay.set(id, request);
  request.signal?.addEventListener("abort", cancel);
  const { url, outcome } = await channel.request
    .download(id, orderOf(request), reports)
    .finally(() => underWay.delete(id));
  if (url) check(url);
  if (typeof outcome === "number") request.checkSize(outcome);
  else if ("code" in outcome) throw new Miss(outcome.code, outcome.reason, outcome.final);
  return outcome as FoundFile;
};

/** A page's platform, with the page doing the fetching. */
export function workletPlatform(): Platform {
  const { assets, directory } = greeting();
  const channel = pageChannel();
  channel.serve({ progress: (id, progress) => underWay.get(id)?.onProgress?.(progress) } as WorkletMethods);
  return {
    ...browserPlatform(assets, directory, undefined, downloadOnPage),
    coreBytes: () => channel.request.core(),
    processors: () => 1,
  };
}
