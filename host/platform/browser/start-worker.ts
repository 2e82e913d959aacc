import { DlError, messageOf } from "../../errors.js";
import type { Port, WorkerHandle } from "../../messages/port.js";
import { serveDownloads } from "./relay.js";

/** Two lines share one worker's messages. */
export function portOf(target: Worker, line: "calls" | "downloads"): Port {
  return {
    post: (message) => target.postMessage([line, message]),
    listen: (listener) =>
      target.addEventListener("message", ({ data }) => data[0] === line && listener(data[1])),
  };
}

export function startWorker(newWorker: () => Worker): WorkerHandle {
  const worker = construct(newWorker);
  const stopped = new AbortController();
  serveDownloads(portOf(worker, "downloads"), stopped.signal);
  return {
    ...portOf(worker, "calls"),
    keepAlive() {},
    onFailure: (listener) =>
      worker.addEventListener("error", (event) => {
        // The listener reports it, so it is not also an uncaught error of the page.
        event.preventDefault();
        listener(event.message || "its script could not be loaded");
      }),
    terminate() {
      stopped.abort();
      worker.terminate();
    },
  };
}

function construct(newWorker: () => Worker): Worker {
  try {
    return newWorker();
  } catch (cause) {
    const fix = "serve the package from the page's own origin";
    throw new DlError("UNSUPPORTED", `cannot start a worker (${messageOf(cause)}): ${fix}`, { cause });
  }
}
