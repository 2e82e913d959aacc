// Pyodide imports a C extension module, and then opens, closes and replaces a library. See docs/attach.md.
import { loadPyodide } from "pyodide";
import { attach } from "wasm-rtld/attach";

async function read(name) {
  const url = new URL(name, import.meta.url);
  if (url.protocol === "file:") return (await import("node:fs/promises")).readFile(url);
  return new Uint8Array(await (await fetch(url)).arrayBuffer());
}

const { app: python, linker } = await attach(() => loadPyodide());

python.FS.writeFile("answer.so", await read("answer-1.so"));
console.log("imported:", python.runPython("import answer; answer.get()"));

for (const build of ["answer-1.so", "answer-2.so"]) {
  python.FS.writeFile("/tmp/plugin.so", await read(build));
  const value = python.runPython(`
    import ctypes, _ctypes
    plugin = ctypes.CDLL("/tmp/plugin.so")
    value = plugin.value()
    _ctypes.dlclose(plugin._handle)
    value`);
  console.log(`${build}:`, value);
}
console.log("objects:", linker.usage().objects);
