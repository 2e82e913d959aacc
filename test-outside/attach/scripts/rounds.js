// Opens, closes and replaces a library in Pyodide a thousand times. Each round's file has another constant in its code.
import { loadPyodide } from "pyodide";
import { attach } from "wasm-rtld/attach";
import { read } from "./read.js";

const { app: python, linker } = await attach(() => loadPyodide());
const traces = Reflect.ownKeys(linker.table);
const bytes = await read("answer-marked.so");
// `i32.const 0x100000`, whose first two bytes hold seven bits each.
const at = bytes.findIndex((_, index) => `${bytes.subarray(index, index + 5)}` === "65,128,128,192,0") + 1;
const round = python.runPython(`
  import ctypes, _ctypes, gc
  value_type = ctypes.CFUNCTYPE(ctypes.c_int)
  def round():
      handle = _ctypes.dlopen("/tmp/plugin.so")
      value = value_type(_ctypes.dlsym(handle, "value"))()
      _ctypes.dlclose(handle)
      return value
  round`);

let stale = 0;
async function play(from, to) {
  for (let number = from; number < to; number++) {
    bytes.set([0x80 | (number & 0x7f), 0x80 | (number >> 7)], at);
    python.FS.writeFile("/tmp/plugin.so", bytes);
    if (round() !== 0x100000 + number) stale++;
  }
  python.runPython("gc.collect()");
  for (let pass = 0; globalThis.gc && pass < 3; pass++)
    await new Promise((done) => setTimeout(() => done(gc()), 20));
  return {
    guest: { ...linker.usage(), table: linker.table.length },
    host: globalThis.process?.memoryUsage().rss,
  };
}
const [warm, end] = [await play(0, 500), await play(500, 1000)];

python.FS.writeFile("needy.so", await read("needy.so"));
const refusal = python.runPython(`
  try: import needy
  except ImportError as error: message = str(error)
  message`);

// `loadPackage` opens each library of a package in this way, which goes through `emscripten_dlopen`.
python.FS.writeFile("answer.so", await read("answer-2.so"));
await python._api.loadDynlib("/home/pyodide/answer.so");
const preloaded = [
  linker.usage().objects,
  python.runPython("import answer; answer.get()"),
  linker.usage().objects,
];
console.log(JSON.stringify({ traces, stale, warm, end, refusal, preloaded: preloaded.join() }));
