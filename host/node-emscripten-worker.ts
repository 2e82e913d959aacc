// A sandbox's worker that has Emscripten's provider, since a function cannot be sent to it.

import "./node-worker.js";
import { emscripten } from "./emscripten.js";

emscripten();
