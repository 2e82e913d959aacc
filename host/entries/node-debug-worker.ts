// The worker's script for a process with auditors or `checkHeap`, whose code the build leaves out of the others.
// It has every optional provider too.

import "./node-emscripten-worker.js";
