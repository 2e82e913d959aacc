// The providers that any guest can use. They are not fetched if `trimLibc` finds that a bundle calls none.

import { assemblyScript } from "../providers/assemblyscript/helpers.js";
import { cxx } from "../providers/cxx.js";
import { cxxFibers } from "../providers/cxx-fibers.js";
import { dl } from "../providers/dl.js";
import { emscriptenBase } from "../providers/emscripten/base/helpers.js";
import { unsplitWasiType } from "../providers/emscripten/base/split.js";
import { routines } from "../providers/routines.js";
import { setjmp } from "../providers/setjmp.js";
import { System } from "../providers/wasi.js";
import type { Standard } from "./registry.js";

export const STANDARD: Standard = {
  providers: [dl, setjmp, routines, cxx, cxxFibers, emscriptenBase, assemblyScript],
  system: (thread) => new System(thread),
  unsplitWasiType,
};
