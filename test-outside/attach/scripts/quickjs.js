// QuickJS is a fixed-address WASI program. The linker loads the five extensions that come with it.
import { QuickJS } from "quickjs-wasi";
import { attach } from "wasm-rtld/attach";
import { read } from "./read.js";

const wasm = await read("node_modules/quickjs-wasi/quickjs.wasm");
// crypto.so refers to four functions that nothing defines. Here they report a failure.
const absent = ["init", "seed_buf", "free", "random"].map((name) => [`mbedtls_hmac_drbg_${name}`, () => -1]);
const { app: vm, linker } = await attach(() => QuickJS.create({ wasm }), {
  imports: { env: Object.fromEntries(absent) },
});
const { qjs_get_context_ptr, qjs_get_runtime_ptr } = vm._getExports();

const USES = {
  encoding: 'new TextEncoder().encode("é").length',
  headers: 'new Headers({ Accept: "text/html" }).get("accept")',
  "structured-clone": "structuredClone({ list: [1, 2] }).list.join()",
  url: 'new URL("../b?x=1", "https://example.com/a/c/d").href',
  crypto: "crypto.randomUUID().length",
};
for (const [name, code] of Object.entries(USES)) {
  const file = new URL(`node_modules/quickjs-wasi/extensions/${name}/${name}.so`, import.meta.url);
  const signature = { parameters: ["pointer", "pointer"], result: "i32" };
  const init = linker.dlsym(await linker.dlopen(file), `qjs_ext_${name.replace("-", "_")}_init`, signature);
  if (init(qjs_get_context_ptr(), qjs_get_runtime_ptr()) !== 0) throw new Error(`${name} did not start`);
  console.log(vm.evalCode(`String(${code})`).toString());
}
