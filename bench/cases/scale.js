import { createLinker } from "wasm-rtld";
import { generateObject } from "../../test/support/generate.js";
import { ours } from "../loaders.js";
import { check, once } from "../timing.js";

/** The milliseconds that work takes, and the bytes that stay in use after it, in JavaScript and wasm memories alike. */
async function cost(work) {
  const inUse = () => {
    globalThis.gc();
    globalThis.gc();
    const { heapUsed, external } = process.memoryUsage();
    return heapUsed + external;
  };
  const before = inUse();
  const [time, result] = await once(work);
  return [{ time, memory: inUse() - before }, result];
}

export async function symbols(count, provider, consumer) {
  const loader = await ours([provider, consumer]);
  const [result, handle] = await cost(() => [provider, consumer].map(loader.open)[1]);
  check(loader.call(handle, "check"), count * (count - 1));
  return result;
}

/** Local plugins that define the same names and share one library. */
export async function objects(count) {
  const files = { "/libshared.so": generateObject({ functions: { shared: 7 } }) };
  const names = Array.from({ length: count }, (_, index) => `/plugin${index}.so`);
  for (const [index, name] of names.entries()) {
    files[name] = generateObject({
      needed: ["/libshared.so"],
      data: { index },
      functions: { get: { read: "index" }, use: { call: "shared" } },
    });
  }
  const linker = await createLinker({ files });
  const [result, handles] = await cost(() => names.map((name) => linker.dlopenSync(name)));
  check(linker.dlsym(handles.at(-1), "get", { parameters: [], result: "i32" })(), count - 1);
  return result;
}
