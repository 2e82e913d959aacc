import { workerData } from "node:worker_threads";
import { nodePlatform } from "../platform/node/platform.js";
import { portOf } from "../platform/node/start-worker.js";
import { serve } from "./serve.js";

serve(portOf(workerData.port), () => nodePlatform(workerData.assets));
