import type { Port, WorkerHandle } from "../../workers/port.js";

export function portOf(target: Pick<Worker, "postMessage" | "addEventListener">): Port {
  return {
    post: (message) => target.postMessage(message),
    listen: (listener) => target.addEventListener("message", ({ data }) => listener(data)),
  };
}

export function startWorker(): WorkerHandle {
  const worker = new Worker(new URL("./worker.js", import.meta.url), { type: "module" });
  return {
    ...portOf(worker),
    keepAlive() {},
    onFailure: (listener) =>
      worker.addEventListener("error", ({ message }) =>
        listener(message || "its script could not be loaded"),
      ),
    terminate: () => worker.terminate(),
  };
}
