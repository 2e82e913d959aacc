import { AsyncResource } from "node:async_hooks";
import { setTimeout } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from "node:worker_threads";
import type { Port, WorkerHandle } from "../../messages/port.js";
import { BUNDLER_FIX, urlOf } from "../assets.js";
import type { Assets } from "../platform.js";

/** Milliseconds. Bun cannot stop a worker that is in a wasm loop, and its caller must not wait for ever. */
const LONGEST_STOP = 5000;

export function portOf(port: MessagePort): Port {
  return {
    post: (message, moved) => port.postMessage(message, moved),
    listen: (listener) => void port.on("message", listener),
    take: () => receiveMessageOnPort(port)?.message,
  };
}

/** The worker gets a `MessageChannel`, because only a `MessagePort` can be read without the event loop. */
export function startWorker(assets: Assets, script = "worker.js"): WorkerHandle {
  const { port1, port2 } = new MessageChannel();
  // The host's own flags, such as --input-type or a loader, are not meant for this script.
  const worker = new Worker(fileURLToPath(urlOf(assets, script)), {
    workerData: { port: port2, assets },
    transferList: [port2],
    execArgv: [],
  });
  worker.unref();
  return {
    ...portOf(port1),
    captureContext() {
      const resource = new AsyncResource("wasm-rtld");
      return (work) => resource.runInAsyncScope(work);
    },
    keepAlive: (wanted) => (wanted ? port1.ref() : port1.unref()),
    onFailure(listener) {
      worker.on("error", (error: NodeJS.ErrnoException) =>
        listener(
          error.code?.endsWith("MODULE_NOT_FOUND") ? `its script is missing: ${BUNDLER_FIX}` : error.message,
        ),
      );
      worker.on("exit", () => listener("it exited"));
    },
    async terminate() {
      port1.close();
      worker.ref();
      await Promise.race([worker.terminate(), setTimeout(LONGEST_STOP, null, { ref: false })]);
      worker.unref();
    },
  };
}
