import { serve } from "../../workers/serve.js";
import { browserPlatform } from "./platform.js";
import { portOf } from "./start-worker.js";

serve(portOf(globalThis as unknown as Worker), browserPlatform);
