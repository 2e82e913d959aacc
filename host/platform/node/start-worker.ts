import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from "node:worker_threads";
import type { Port, WorkerHandle } from "../../messages/port.js";
import { packagePath } from "./package.js";

export function portOf(port: MessagePort): Port {
  return {
    post: (message) => port.postMessage(message),
    listen: (listener) => void port.on("message", listener),
    take: () => receiveMessageOnPort(port)?.message,
  };
}

/** It talks over a channel of its own, because only a `MessagePort` can be read without the event loop. */
export function startWorker(): WorkerHandle {
  const { port1, port2 } = new MessageChannel();
  // The host's own flags, such as --input-type or a loader, are not meant for this script.
  const worker = new Worker(packagePath("dist/node/worker.js"), {
    workerData: port2,
    transferList: [port2],
    execArgv: [],
  });
  worker.unref();
  return {
    ...portOf(port1),
    keepAlive: (wanted) => (wanted ? port1.ref() : port1.unref()),
    onFailure(listener) {
      worker.on("error", (error) => listener(error.message));
      worker.on("exit", () => listener("it exited"));
    },
    async terminate() {
      port1.close();
      worker.ref();
      await worker.terminate();
    },
  };
}
