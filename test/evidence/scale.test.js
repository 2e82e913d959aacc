import { expect, test } from "vitest";
import { createLinker, RTLD_GLOBAL, RTLD_LOCAL } from "wasm-rtld";
import { generateObject, STAGES } from "../support/generate.js";
import { call, handedOut, listOf } from "../support/process.js";

const COUNT = 1000;
const ids = Array.from({ length: COUNT }, (_, id) => id);

async function startWith(describe) {
  const stages = Object.fromEntries(STAGES.map((stage) => [stage, []]));
  const hook = (id, stage) => void stages[STAGES[stage]].push(id);
  const files = Object.fromEntries(
    ids.map((id) => [`/lib/${id}.so`, generateObject({ id, ...describe(id) })]),
  );
  const linker = await createLinker({ files, libraryPath: ["/lib"], imports: { test: { hook } } });
  return { linker, stages, before: handedOut(linker) };
}

test.each([
  ["chain", []],
  ["cycle", ["0.so"]],
])("a %s a thousand deep loads, calls through and unloads in order", async (_, lastNeeds) => {
  const { linker, stages, before } = await startWith((id) =>
    id + 1 < COUNT
      ? { needed: [`${id + 1}.so`], functions: { [`f${id}`]: { call: `f${id + 1}` } } }
      : { needed: lastNeeds, functions: { [`f${id}`]: 42 } },
  );
  const handle = await linker.dlopen("0.so");
  expect(call(linker, handle, "f0")).toBe(42);
  expect(listOf(linker).slice(1)).toEqual(ids.map((id) => `${id}.so`));
  linker.dlclose(handle);
  expect([stages.init, stages.fini]).toEqual([ids.toReversed(), ids]);
  expect(handedOut(linker)).toEqual(before);
});

test.each([
  ["local", RTLD_LOCAL, ids],
  ["global", RTLD_GLOBAL, ids.map(() => 0)],
])("a thousand %s plugins define the same names side by side", async (_, mode, seen) => {
  const { linker, stages, before } = await startWith((id) => ({
    data: { value: id },
    functions: { own: id, bound: { read: "value" } },
  }));
  const handles = [];
  for (const id of ids) handles.push(await linker.dlopen(`${id}.so`, mode));
  expect(handles.map((handle) => call(linker, handle, "own"))).toEqual(ids);
  expect(handles.map((handle) => call(linker, handle, "bound"))).toEqual(seen);
  for (const handle of handles) linker.dlclose(handle);
  expect(stages.fini.toSorted((a, b) => a - b)).toEqual(ids);
  expect(handedOut(linker)).toEqual(before);
});
