// A synchronous request always follows redirects. So where `allow` forbids them, a worker asks the thread
// that started it to fetch the file, and blocks until the answer comes.

import { Channel } from "../../messages/channel.js";
import type { Port } from "../../messages/port.js";
import { Miss } from "../miss.js";
import { type Download, downloadBlocking, NOT_FETCHED } from "./network.js";
import { deliver, type Order, orderOf } from "./orders.js";

/** A `Delivery` as a blocked thread can be sent it: the file's bytes, the size, or the `Miss` as JSON. */
type Answer = Uint8Array | number | string;

interface RelayMethods {
  download(order: Order): Promise<Answer>;
}

/** The worker's end. */
export function relayedDownload(port: Port): Download {
  const channel = new Channel<RelayMethods>(port);
  return (request, check) => {
    const { path, confinement } = request;
    if (!confinement?.strict) return downloadBlocking(request, check);
    if (!crossOriginIsolated) throw NOT_FETCHED;
    const answer = channel.block.download(orderOf(request));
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
  // The worker has checked the URL, and no redirect is followed.
  const delivery = await deliver(order, stopped, () => {});
  if (delivery instanceof Miss) return JSON.stringify(delivery);
  return typeof delivery === "number" ? delivery : delivery.bytes;
}
