// The loaders behind one interface. Each has its files in memory and is started before anything is timed.
import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { createLinker, RTLD_GLOBAL, RTLD_NOW } from "wasm-rtld";
import { bareSupplier } from "./floor.js";

const nameOf = (path) => `/${basename(path)}`;

export async function ours(paths, options) {
  const linker = await createLinker({
    ...options,
    files: Object.fromEntries(paths.map((path) => [nameOf(path), readFileSync(path)])),
  });
  return {
    linker,
    open: (path) => linker.dlopenSync(nameOf(path), RTLD_NOW | RTLD_GLOBAL),
    finder: (handle, names) => (index) => linker.dlsym(handle, names[index]),
    call: (handle, name) => linker.table.get(linker.dlsym(handle, name))(),
  };
}

/** Emscripten's own `dlopen` and `dlsym`, as the `module` given has them or else as Pyodide does. */
export async function emscripten(paths, module) {
  module ??= (await (await import("pyodide")).loadPyodide())._module;
  for (const path of paths) module.FS.writeFile(nameOf(path), readFileSync(path));
  const text = module.stringToNewUTF8;
  return {
    open: (path) => module._dlopen(text(nameOf(path)), RTLD_NOW | RTLD_GLOBAL),
    finder(handle, names) {
      const addresses = names.map(text);
      return (index) => module._dlsym(handle, addresses[index]);
    },
    call: (handle, name) => module.wasmTable.get(module._dlsym(handle, text(name)))(),
  };
}

/** The floor's imports for one module, made beforehand. */
export function bareImports(path, functions) {
  const supply = bareSupplier(path, functions);
  // A copy with one more custom section, since the engine would remember the very same bytes.
  const module = new WebAssembly.Module(Buffer.concat([readFileSync(path), Uint8Array.of(0, 1, 0)]));
  const imports = {};
  for (const { module: from, name } of WebAssembly.Module.imports(module)) {
    imports[from] ??= {};
    imports[from][name] = supply(from, name);
  }
  return imports;
}
