// The providers that any guest can use.

import { assemblyScriptConventions } from "../providers/assemblyscript/conventions.js";
import { assemblyScript } from "../providers/assemblyscript/helpers.js";
import { cxx } from "../providers/cxx.js";
import { cxxFibers } from "../providers/cxx-fibers.js";
import { dl } from "../providers/dl.js";
import { emscriptenConventions } from "../providers/emscripten/base/conventions.js";
import { emscriptenBase } from "../providers/emscripten/base/helpers.js";
import { unsplitWasiType } from "../providers/emscripten/base/split.js";
import { exitHandlers } from "../providers/exit.js";
import { libcHeaps } from "../providers/heap.js";
import { routines } from "../providers/routines.js";
import { setjmp } from "../providers/setjmp.js";
import { System } from "../providers/wasi.js";
import { dldump } from "./images.js";
import type { Standard } from "./registry.js";

export const STANDARD: Standard = {
  providers: [
    exitHandlers,
    libcHeaps,
    emscriptenConventions,
    assemblyScriptConventions,
    dl,
    dldump,
    setjmp,
    routines,
    cxx,
    cxxFibers,
    emscriptenBase,
    assemblyScript,
  ],
  system: (thread) => new System(thread),
  unsplitWasiType,
};
