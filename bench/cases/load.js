import { readFileSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { LM_ID_NEWLM } from "wasm-rtld";
import { installed, startTreeSitter } from "../../test/support/tree-sitter.js";
import { bareImports, emscripten, ours } from "../loaders.js";
import { check, once, repeatedly } from "../timing.js";

const LOADERS = { ours, emscripten };
const GRAMMAR = installed("tree-sitter-javascript/tree-sitter-javascript.wasm");

/** The first `dlopen` of a library, and then of one that imports all of it. */
export async function pair(side, count, provider, consumer) {
  const loader = await LOADERS[side]([provider, consumer]);
  const [time, handle] = await once(() => [provider, consumer].map(loader.open)[1]);
  check(loader.call(handle, "check"), count * (count - 1));
  return time;
}

export async function pairFloor(provider, consumer) {
  setFlagsFromString("--experimental-wasm-extended-const");
  let [total, exports] = [0, {}];
  for (const bytes of [provider, consumer].map((path) => readFileSync(path))) {
    const imports = bareImports(bytes, exports);
    const [time, instance] = await once(
      () => new WebAssembly.Instance(new WebAssembly.Module(bytes), imports),
    );
    [total, exports] = [total + time, instance.exports];
  }
  return total;
}

export async function grammar(side) {
  const bytes = readFileSync(GRAMMAR);
  if (side === "ours") {
    const runtime = await startTreeSitter({ files: { "/grammar.wasm": bytes } });
    const [time, language] = await once(() => runtime.open("/grammar.wasm", "javascript"));
    check(runtime.parse(language, "1"), "(program (expression_statement (number)))");
    return time;
  }
  if (side === "floor") {
    const imports = bareImports(bytes);
    return (await once(() => new WebAssembly.Instance(new WebAssembly.Module(bytes), imports)))[0];
  }
  const { Language, Parser } = await import("web-tree-sitter");
  await Parser.init();
  const [time, language] = await once(() => Language.load(bytes));
  check(
    new Parser().setLanguage(language).parse("1").rootNode.toString(),
    "(program (expression_statement (number)))",
  );
  return time;
}

/** Nanoseconds for a lookup, over names spread through the library, functions and data in turn. */
export async function lookUp(side, count, provider, calls) {
  const loader = await LOADERS[side]([provider]);
  const names = Array.from(
    { length: 100 },
    (_, i) => `${i % 2 ? "data" : "function"}_${Math.floor((i * count) / 100)}`,
  );
  const find = loader.finder(loader.open(provider), names);
  let next = 0;
  const dlsym = (n) => {
    let found = 0;
    while (n--) if (find(next++ % names.length)) found++;
    return found;
  };
  return repeatedly(calls, { dlsym }).dlsym;
}

/** The compiles and the milliseconds of opening an object again, and on another list. */
export async function reopen(provider) {
  const { linker, open } = await ours([provider]);
  linker.dlclose(open(provider));
  let compiles = 0;
  const count =
    (call) =>
    (...args) => {
      compiles++;
      return call(...args);
    };
  WebAssembly.Module = new Proxy(WebAssembly.Module, { construct: count(Reflect.construct) });
  WebAssembly.compile = new Proxy(WebAssembly.compile, { apply: count(Reflect.apply) });
  const [time] = await once(() => open(provider));
  await linker.dlmopen(LM_ID_NEWLM, "/libprovider.so");
  return { time, compiles };
}
