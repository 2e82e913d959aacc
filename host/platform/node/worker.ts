import { workerData } from "node:worker_threads";
import { serve } from "../../workers/serve.js";
import { nodePlatform } from "./platform.js";
import { portOf } from "./start-worker.js";

serve(portOf(workerData), nodePlatform);
