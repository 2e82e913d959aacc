// The providers that any guest can use. They are not fetched if `trimLibc` finds that a bundle calls none.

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
