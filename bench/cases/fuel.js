// Real work with and without the checks of fuel.
import { readFileSync } from "node:fs";
import { createLinker } from "wasm-rtld";
import { check, medianOf } from "../timing.js";

const limitsFor = (metered) => (metered ? { fuel: 1e12 } : {});

export async function deflate(library, metered) {
  const linker = await createLinker({ limits: limitsFor(metered) });
  const parameters = ["buffer", { inout: "u32" }, "buffer", "u32", "i32"];
  const compress = linker.dlsym(await linker.dlopen(library), "compress2", { parameters, result: "i32" });
  const input = readFileSync(new URL(import.meta.resolve("wasm-rtld/lib/libc.so")));
  const output = new Uint8Array(2 * input.length);
  const work = () => check(compress(output, { value: output.length }, input, input.length, 6), 0);
  await medianOf(5, work);
  return medianOf(11, work);
}

export const SCRIPT = `
  local function fib(n) return n < 2 and n or fib(n - 1) + fib(n - 2) end
  local words = {}
  for i = 1, 30000 do words[i] = ("w%d"):format(i * 7919 % 10007) end
  table.sort(words)
  assert(fib(27) == 196418 and #table.concat(words):gsub("%d", "") == 30000)`;

/** Each run is in a new linker. Linkers share compiled modules, so the later runs have optimised code. */
export async function lua(program, metered) {
  const options = { program, args: ["lua", "-e", SCRIPT], limits: limitsFor(metered) };
  const linkers = await Promise.all(Array.from({ length: 16 }, () => createLinker(options)));
  const work = async () => check(await linkers.pop().run(), 0);
  await medianOf(5, work);
  return medianOf(11, work);
}
