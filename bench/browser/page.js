// Loads the grammars by URL, on the side that the page's query names. It then loads the page again, for a sample
// with a warm HTTP cache, and posts both times.
import { checkVersion, GRAMMARS, RUNTIME } from "../grammars.js";

const urlOf = (path) => `/node_modules/${path}`;

/** Each starts its runtime, and gives the function that loads one grammar. */
const SIDES = {
  async ours() {
    const { createLinker } = await import("/dist/browser/index.js");
    const linker = await createLinker({ program: urlOf(RUNTIME) });
    return async ({ name, path }) => {
      const handle = await linker.dlopen(urlOf(path));
      const language = linker.dlsym(handle, `tree_sitter_${name}`, { parameters: [], result: "pointer" })();
      checkVersion(new DataView(linker.memory.buffer).getUint32(language, true));
    };
  },
  async peer() {
    const { Language, Parser } = await import("/node_modules/web-tree-sitter/web-tree-sitter.js");
    await Parser.init();
    return async ({ path }) => checkVersion((await Language.load(urlOf(path))).abiVersion);
  },
  async floor() {
    const got = new WebAssembly.Global({ value: "i32", mutable: true }, 1024);
    const known = {
      memory: new WebAssembly.Memory({ initial: 512, maximum: 32768 }),
      __indirect_function_table: new WebAssembly.Table({ element: "anyfunc", initial: 1024 }),
      __stack_pointer: got,
      __memory_base: 1024,
      __table_base: 1,
    };
    const any = (value) => new Proxy(known, { get: (_, name) => known[name] ?? value });
    const imports = { env: any(() => 0), "GOT.mem": any(got), "GOT.func": any(got) };
    // The other sides have fetched and compiled something by now too.
    await WebAssembly.compileStreaming(fetch(urlOf(RUNTIME)));
    return ({ path }) => WebAssembly.instantiateStreaming(fetch(urlOf(path)), imports);
  },
};

const query = new URLSearchParams(location.search);
const post = (result) => fetch("/result", { method: "POST", body: JSON.stringify(result) });
try {
  const load = await SIDES[query.get("side")]();
  // A browser that has just started is busy with itself.
  await new Promise((resolve) => setTimeout(resolve, query.has("cold") ? 200 : 1500));
  const start = performance.now();
  for (const grammar of GRAMMARS) await load(grammar);
  const time = performance.now() - start;
  if (query.has("cold")) await post({ cold: Number(query.get("cold")), warm: time });
  else location.search += `&cold=${time}`;
} catch (error) {
  await post({ error: String(error) });
}
