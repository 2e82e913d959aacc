// A sandbox's worker script with Emscripten's provider built in, since functions cannot be sent to a worker.

import "./browser-worker.js";
import { emscripten } from "./emscripten.js";

emscripten();
