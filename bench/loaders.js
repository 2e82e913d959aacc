// The loaders behind one interface. Each has its files in memory and is started before anything is timed.
import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { createLinker, RTLD_GLOBAL, RTLD_NOW } from "wasm-rtld";

const nameOf = (path) => `/${basename(path)}`;

export async function ours(paths) {
  const linker = await createLinker({
    files: Object.fromEntries(paths.map((path) => [nameOf(path), readFileSync(path)])),
  });
  return {
    linker,
    open: (path) => linker.dlopenSync(nameOf(path), RTLD_NOW | RTLD_GLOBAL),
    finder: (handle, names) => (index) => linker.dlsym(handle, names[index]),
    call: (handle, name) => linker.table.get(linker.dlsym(handle, name))(),
  };
}

/** Emscripten's own `dlopen` and `dlsym`, as Pyodide ships them. */
export async function emscripten(paths) {
  const { loadPyodide } = await import("pyodide");
  const { _module: module, FS } = await loadPyodide();
  for (const path of paths) FS.writeFile(nameOf(path), readFileSync(path));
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

/** Makes imports for a module that need no linking, so that only the engine's own work is left to time. */
export function bareImports(bytes, functions = {}) {
  const anyFunction = () => 0;
  const got = new WebAssembly.Global({ value: "i32", mutable: true }, 1024);
  const known = {
    memory: new WebAssembly.Memory({ initial: 512, maximum: 32768 }),
    __indirect_function_table: new WebAssembly.Table({ element: "anyfunc", initial: 1024 }),
    __stack_pointer: got,
    __memory_base: 1024,
    __table_base: 1,
  };
  // A copy with one more custom section, since the engine would remember the very same bytes.
  const module = new WebAssembly.Module(Buffer.concat([bytes, Uint8Array.of(0, 1, 0)]));
  const imports = {};
  for (const { module: from, name, kind } of WebAssembly.Module.imports(module)) {
    imports[from] ??= {};
    imports[from][name] = known[name] ?? (kind === "function" ? (functions[name] ?? anyFunction) : got);
  }
  return imports;
}
