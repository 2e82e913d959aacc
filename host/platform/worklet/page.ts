// The page's end of the port to an AudioWorklet.

import { Channel } from "../../messages/channel.js";
import { delay } from "../../support/steps.js";
import { download } from "../browser/network.js";
import { assetBytes } from "../browser/platform.js";
import { isAllowed } from "../browser/urls.js";
import { Miss, OUTSIDE } from "../miss.js";
import type { Answer, Greeting, Order, PageMethods, WorkletMethods } from "./protocol.js";

/** Serves each copy of the linker that speaks on the port. */
export function serveWorklet(port: MessagePort, greeting: Greeting): void {
  const lines = new Map<number, (message: unknown) => void>();
  port.onmessage = ({ data: [line, message] }) => {
    if (!lines.has(line)) {
      const channel = new Channel<WorkletMethods>({
        post: (answer) => port.postMessage([line, answer]),
        listen: (listener) => lines.set(line, listener),
      });
      channel.serve(methodsFor(channel, greeting));
    }
    lines.get(line)?.(message);
  };
}

function methodsFor(channel: Channel<WorkletMethods>, greeting: Greeting): PageMethods {
  const controllers = new Map<number, AbortController>();

  async function answer(id: number, { reports, ...order }: Order): Promise<Answer> {
    const { path, confinement, fileSize } = order;
    if (confinement && !isAllowed(path, confinement, greeting.directory)) return { outcome: OUTSIDE };
    const controller = new AbortController();
    controllers.set(id, controller);
    let url: string | undefined;
    const checkSize = (size: number) => {
      if (size > fileSize) throw size;
    };
    const onProgress = reports ? channel.notify.progress.bind(null, id) : undefined;
    try {
      const request = { ...order, canWait: true, signal: controller.signal, checkSize, onProgress };
      const { realPath, bytes } = await download(request, (answered) => {
        url = answered;
      });
      return { url, outcome: { realPath, bytes } };
    } catch (outcome) {
      if (outcome instanceof Miss || typeof outcome === "number") return { url, outcome };
      throw outcome;
    } finally {
      controllers.delete(id);
      controller.abort();
    }
  }

  return {
    core: () => assetBytes(greeting.assets, "core.wasm"),
    download: answer,
    cancel: (id) => controllers.get(id)?.abort(),
    sleep: delay,
  };
}
