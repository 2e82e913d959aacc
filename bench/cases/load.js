import { readFileSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { createLinker, LM_ID_NEWLM } from "wasm-rtld";
import { installed, startTreeSitter } from "../../test/support/tree-sitter.js";
import { bareImports, emscripten, ours } from "../loaders.js";
import { EXTENSION_MARK, GRAMMARS, PGLITE, startPglite } from "../published.js";
import { check, once, repeatedly } from "../timing.js";

const LOADERS = { ours, emscripten };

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
  for (const path of [provider, consumer]) {
    const [bytes, imports] = [readFileSync(path), bareImports(path, exports)];
    const [time, instance] = await once(
      () => new WebAssembly.Instance(new WebAssembly.Module(bytes), imports),
    );
    [total, exports] = [total + time, instance.exports];
  }
  return total;
}

/** The first load of each of the published grammars, from bytes, one after another. */
export async function grammars(side, paths) {
  const all = GRAMMARS.map(({ name }, index) => ({ name, bytes: readFileSync(paths[index]) }));
  const loadAll = (load) =>
    once(async () => {
      const languages = [];
      for (const grammar of all) languages.push(await load(grammar));
      return languages;
    });
  if (side === "ours") {
    const runtime = await startTreeSitter({
      files: Object.fromEntries(all.map(({ name, bytes }) => [`/${name}`, bytes])),
    });
    const [time, languages] = await loadAll(({ name }) => runtime.open(`/${name}`, name));
    for (const language of languages) check(/number|integer/.test(runtime.parse(language, "1")), true);
    return time;
  }
  const { Language, Parser } = await import("web-tree-sitter");
  await Parser.init();
  const [time, languages] = await loadAll(({ bytes }) => Language.load(bytes));
  for (const language of languages)
    check(/number|integer/.test(new Parser().setLanguage(language).parse("1").rootNode.toString()), true);
  return time;
}

/** A bare compile and instantiation of each file. */
export async function floor(paths) {
  setFlagsFromString("--experimental-wasm-extended-const");
  const all = paths.map((path) => [readFileSync(path), bareImports(path)]);
  const instantiate = ([bytes, imports]) => new WebAssembly.Instance(new WebAssembly.Module(bytes), imports);
  return (await once(() => all.map(instantiate)))[0];
}

/** The first `dlopen` of each of some extensions of PGlite's, under its PostgreSQL. */
export async function extensions(side, paths) {
  const { emscripten: provider } = await import("wasm-rtld/emscripten");
  const loader =
    side === "ours"
      ? await ours(paths, { program: installed(`${PGLITE}.wasm`), providers: [provider()] })
      : await emscripten(paths, await startPglite(installed));
  const [time, handles] = await once(() => paths.map(loader.open));
  for (const handle of handles) check(loader.finder(handle, [EXTENSION_MARK])(0) > 0, true);
  return time;
}

/** The first `dlopen` of a C++ plugin, with the `libc++.so` and `libc.so` that it needs, from disk. */
export async function cxx(plugin) {
  const linker = await createLinker();
  const [time, handle] = await once(() => linker.dlopen(plugin));
  check(linker.dlsym(handle, "digits", { parameters: ["i32"], result: "i32" })(12345), 5);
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
