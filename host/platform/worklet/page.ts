// The page's end of the port to an AudioWorklet.

import { Channel } from "../../messages/channel.js";
import { delay } from "../../support/steps.js";
import { deliver, type Order } from "../browser/orders.js";
import { assetBytes } from "../browser/platform.js";
import { isAllowed } from "../browser/urls.js";
import { OUTSIDE } from "../miss.js";
import type { Answer, Greeting, PageMethods, WorkletMethods } from "./protocol.js";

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

  async function answer(id: number, order: Order, reports: boolean): Promise<Answer> {
    const { path, confinement } = order;
    if (confinement && !isAllowed(path, confinement, greeting.directory)) return { outcome: OUTSIDE };
    const controller = new AbortController();
    controllers.set(id, controller);
    let url: string | undefined;
    const onProgress = reports ? channel.notify.progress.bind(null, id) : undefined;
    const outcome = await deliver({ ...order, onProgress }, controller.signal, (answered) => {
      url = answered;
    }).finally(() => controllers.delete(id));
    return { url, outcome };
  }

  return {
    core: () => assetBytes(greeting.assets, "core.wasm"),
    download: answer,
    cancel: (id) => controllers.get(id)?.abort(),
    sleep: delay,
  };
}
