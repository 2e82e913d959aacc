// By work and side: a function that starts the loader, and gives the function that loads one URL and checks it.
import { bareSupplier } from "../floor.js";
import { checkVersion, EXTENSION_MARK, PGLITE, RUNTIME, startPglite } from "../published.js";

const urlOf = (path) => `/node_modules/${path}`;
const ourEntry = () => import("/dist/browser/index.js");

function check(found, url) {
  if (!found) throw new Error(`${url} was not loaded`);
}

/** `dependencies` are fetched beside each file, as if it were known beforehand that they are wanted. */
async function floor(files, dependencies = []) {
  const each = (answer) => new Proxy({}, { get: (_, key) => answer(key) });
  const importsOf = (supply) => each((module) => each((name) => supply(module, name)));
  const imports = new Map([...files, ...dependencies].map((url) => [url, importsOf(bareSupplier(url))]));
  // The other sides have fetched and compiled something by now too.
  await WebAssembly.compileStreaming(fetch(urlOf(RUNTIME)));
  const instantiate = (url) => WebAssembly.instantiateStreaming(fetch(url), imports.get(url));
  return (url) => Promise.all([url, ...dependencies].map(instantiate));
}

export const WORK = {
  grammars: {
    async ours() {
      const linker = await (await ourEntry()).createLinker({ program: urlOf(RUNTIME) });
      return async (url) => {
        const name = /tree-sitter-(\w+)\.wasm/.exec(url)[1];
        const signature = { parameters: [], result: "pointer" };
        const language = linker.dlsym(await linker.dlopen(url), `tree_sitter_${name}`, signature)();
        checkVersion(new DataView(linker.memory.buffer).getUint32(language, true));
      };
    },
    async peer() {
      const { Language, Parser } = await import("/node_modules/web-tree-sitter/web-tree-sitter.js");
      await Parser.init();
      return async (url) => checkVersion((await Language.load(url)).abiVersion);
    },
    floor,
  },

  extensions: {
    async ours() {
      const { emscripten } = await import("/dist/browser/emscripten.js");
      const options = { program: urlOf(`${PGLITE}.wasm`), providers: [emscripten()] };
      const linker = await (await ourEntry()).createLinker(options);
      return async (url) => check(linker.dlsym(await linker.dlopen(url), EXTENSION_MARK), url);
    },
    async peer() {
      const { FS, _dlopen, _dlsym, stringToNewUTF8: text } = await startPglite(urlOf);
      return async (url) => {
        const path = url.slice(url.lastIndexOf("/"));
        FS.writeFile(path, new Uint8Array(await (await fetch(url)).arrayBuffer()), { canOwn: true });
        check(_dlsym(_dlopen(text(path), 2), text(EXTENSION_MARK)), url);
      };
    },
    floor,
  },

  cxx: {
    async ours() {
      const linker = await (await ourEntry()).createLinker();
      return async (url) => {
        const digits = linker.dlsym(await linker.dlopen(url), "digits", {
          parameters: ["i32"],
          result: "i32",
        });
        check(digits(12345) === 5, url);
      };
    },
    floor: (files) => floor(files, ["/dist/lib/libc++.so", "/dist/lib/libc.so"]),
  },
};
