import type { Port, WorkerHandle } from "../../messages/port.js";
import { DlError, messageOf } from "../../support/errors.js";
import { BUNDLER_FIX, urlOf } from "../assets.js";
import type { Assets } from "../platform.js";
import { serveDownloads } from "./relay.js";

/** One of several ports that share a worker's `postMessage`. Each message is tagged with its `line`. */
export function portOf(target: Worker, line: "assets" | "calls" | "downloads"): Port {
  return {
    post: (message, moved = []) => target.postMessage([line, message], moved),
    listen: (listener) =>
      target.addEventListener("message", ({ data }) => data[0] === line && listener(data[1])),
  };
}

export function startWorker(assets: Assets, script = "worker.js"): WorkerHandle {
  if (!globalThis.Worker)
    throw new DlError("UNSUPPORTED", "a sandbox or a thread needs workers, and there are none here");
  const worker = construct(urlOf(assets, script));
  portOf(worker, "assets").post(assets);
  const stopped = new AbortController();
  serveDownloads(portOf(worker, "downloads"), stopped.signal);
  return {
    ...portOf(worker, "calls"),
    keepAlive() {},
    onFailure: (listener) =>
      worker.addEventListener("error", (event) => {
        // The listener reports it, so it is not also an uncaught error of the page.
        event.preventDefault();
        listener(event.message || `its script could not be loaded: ${BUNDLER_FIX}`);
      }),
    terminate() {
      stopped.abort();
      worker.terminate();
    },
  };
}

function construct(url: string): Worker {
  try {
    return new Worker(url, { type: "module" });
  } catch (cause) {
    const fix = "serve the package from the page's own origin";
    throw new DlError("UNSUPPORTED", `cannot start a worker (${messageOf(cause)}): ${fix}`, { cause });
  }
}
