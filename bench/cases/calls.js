import { readFileSync } from "node:fs";
import { createLinker, RTLD_GLOBAL, RTLD_LAZY } from "wasm-rtld";
import { bareImports } from "../loaders.js";
import { repeatedly } from "../timing.js";

const LOOP = { parameters: ["i32"], result: "i32" };
const ADD = { parameters: ["i32", "i32"], result: "i32" };

function bare(path, functions) {
  const bytes = readFileSync(path);
  return new WebAssembly.Instance(new WebAssembly.Module(bytes), bareImports(path, functions)).exports;
}

/** Nanoseconds for a call from one object to another. */
export async function between(callee, caller) {
  const direct = await createLinker({ preload: [callee] });
  const lazy = await createLinker();
  const early = await lazy.dlopen(caller, RTLD_LAZY);
  await lazy.dlopen(callee, RTLD_GLOBAL);
  return repeatedly(1_000_000, {
    floor: bare(caller, bare(callee)).loop,
    direct: direct.dlsym(await direct.dlopen(caller), "loop", LOOP),
    stub: lazy.dlsym(early, "loop", LOOP),
  });
}

/** Nanoseconds for that call under auditors, whose wrappers only pass it on. */
export async function audited(callee, caller, auditor) {
  const loopWith = async (options) => {
    const linker = await createLinker({ preload: [callee], ...options });
    return linker.dlsym(await linker.dlopen(caller), "loop", LOOP);
  };
  const passingOn = (target) => (a, b) => target(a, b);
  const symbind = ({ name, target }) => (name === "add" ? passingOn(target) : undefined);
  return repeatedly(200_000, {
    direct: await loopWith({}),
    alone: await loopWith({ audit: { symbind() {} } }),
    script: await loopWith({ audit: { symbind } }),
    scriptByHand: bare(caller, { add: passingOn(bare(callee).add) }).loop,
    c: await loopWith({ env: { LD_AUDIT: auditor } }),
  });
}

/** Nanoseconds for a call from JavaScript. Each side has a process to itself, so they share no call site. */
export async function fromHost(side, callee) {
  const linker = await createLinker();
  const add = side === "raw" ? bare(callee).add : linker.bind(await linker.dlopen(callee), { add: ADD }).add;
  const loop = (n) => {
    let sum = 0;
    while (n--) sum = add(sum, 1);
    return sum;
  };
  return repeatedly(100_000, { loop }).loop;
}

/** Nanoseconds for a call that makes room on the stack, which a threaded process checks. */
export async function frames(library, threads) {
  const linker = await createLinker({ threads });
  const descend = linker.table.get(linker.dlsym(await linker.dlopen(library), "descend"));
  return repeatedly(100_000, { descend }).descend;
}
