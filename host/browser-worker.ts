import { browserPlatform } from "./platform/browser/platform.js";
import { relayedDownload } from "./platform/browser/relay.js";
import { portOf } from "./platform/browser/start-worker.js";
import { serve } from "./workers/serve.js";

const parent = globalThis as unknown as Worker;
const blocking = relayedDownload(portOf(parent, "downloads"));
// A bundler may have renamed this script, and must not find it referring to itself.
const newWorker = () => new Worker(location.href, { type: "module" });

serve(portOf(parent, "calls"), (directory) => browserPlatform(newWorker, directory, blocking));
