// The functions that the linker has for any guest. A bundle that `trimLibc` finds to call none fetches none.

import { adoptProvider } from "../wasi/provider.js";
import { assemblyScript } from "./assemblyscript.js";
import { cxx } from "./cxx.js";
import { cxxFibers } from "./cxx-fibers.js";
import { dl } from "./dl.js";
import { emscriptenBase } from "./emscripten/base.js";
import type { Standard } from "./registry.js";
import { setjmp } from "./setjmp.js";
import { System } from "./wasi.js";

export const STANDARD: Standard = {
  providers: [dl, setjmp, cxx, cxxFibers, emscriptenBase, assemblyScript],
  system: (thread) => new System(thread),
  adoptWasi: adoptProvider,
};
