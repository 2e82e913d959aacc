// Lua with and without `checkHeap`.
import { createLinker } from "wasm-rtld";
import { check, medianOf } from "../timing.js";
import { SCRIPT } from "./fuel.js";

const SCRIPTS = {
  mixed: SCRIPT,
  // The worst case: it does little but allocate and free.
  trees: `
    local function tree(depth) return depth == 0 and {} or { tree(depth - 1), tree(depth - 1) } end
    local function count(node) return node[1] and 1 + count(node[1]) + count(node[2]) or 1 end
    for _ = 1, 40 do assert(count(tree(12)) == 8191) end`,
};

/** Each run is in a new linker. Linkers share compiled modules, so the later runs have optimised code. */
export async function lua(program, script, checkHeap) {
  const options = { program, args: ["lua", "-e", SCRIPTS[script]], checkHeap };
  const linkers = await Promise.all(Array.from({ length: 16 }, () => createLinker(options)));
  const work = async () => check(await linkers.pop().run(), 0);
  await medianOf(5, work);
  return medianOf(11, work);
}
