import { serve } from "../../workers/serve.js";
import { browserPlatform } from "./platform.js";
import { relayedDownload } from "./relay.js";
import { portOf } from "./start-worker.js";

const parent = globalThis as unknown as Worker;
const blocking = relayedDownload(portOf(parent, "downloads"));
// A bundler may have renamed this script, and must not find it referring to itself.
const newWorker = () => new Worker(location.href, { type: "module" });

serve(portOf(parent, "calls"), (directory) => browserPlatform(newWorker, directory, blocking));
