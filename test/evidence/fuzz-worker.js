// Loads mutated objects, on a thread that can be stopped if one of them never finishes.
import assert from "node:assert/strict";
import { parentPort, workerData } from "node:worker_threads";
import * as rtld from "wasm-rtld";
import { mutate, sectionsOf } from "./mutate.js";
import { randomFrom } from "./random.js";
import { ASKERS, CARRIERS, REMOTE_ASKERS, Routes, SPELLINGS } from "./routes.js";

const { createLinker, DlError, ExitError, FatalError } = rtld;
const { corpus, directory, files, first, end, progress } = workerData;

const limits = { memory: 8 << 20, table: 4096 };
/** No file is over a few kilobytes, so the core can pass this only by believing a size that one claims. */
const CORE_MEMORY = 8 << 20;
/** Cases share a linker, so that damage which one leaves behind shows in the next. */
const CASES_PER_LINKER = 250;
const CRASHED = "guest crashed";
const QUERIES = [
  rtld.RTLD_DI_LINKMAP,
  rtld.RTLD_DI_SERINFO,
  rtld.RTLD_DI_MMAPS,
  rtld.RTLD_DI_TLS_DATA,
  rtld.RTLD_DI_ARGSINFO,
];

const originals = corpus.map(({ bytes, isProgram = false }) => ({ sections: sectionsOf(bytes), isProgram }));
let made = [];
let shared = null;
let notes = 0;

function watch(name, observe) {
  WebAssembly[name] = new Proxy(WebAssembly[name], {
    construct: (Class, args) => observe(() => new Class(...args), args),
  });
}
watch("Memory", (make) => made[made.push(make()) - 1]);
watch("Table", (make) => made[made.push(make()) - 1]);
watch("Instance", (make, [, imports]) => {
  const isCore = imports && "host" in imports;
  Atomics.store(progress, 1, isCore ? 0 : 1);
  return make();
});

/** Damage can make a destructor register itself again, without end. Each calls this first. */
function note() {
  if (++notes > 100) throw new WebAssembly.RuntimeError("enough");
}

async function start(asker, threads) {
  const imports = { env: { note }, test: { hook: note } };
  const silent = { stdout() {}, stderr() {} };
  const options = {
    files,
    libraryPath: ["/lib"],
    allow: [],
    limits,
    imports,
    threads,
    ...silent,
  };
  // A sandbox leaves it to the watchdog to tell whose fault a stall is.
  const ownOptions = asker === "a sandbox" ? { ...options, timeout: Infinity } : options;
  const isRemote = REMOTE_ASKERS.includes(asker);
  made = [];
  const local = await Routes.start(isRemote ? "dlopen" : asker, directory, options);
  return { local, remote: isRemote ? await Routes.start(asker, directory, ownOptions) : null, own: made };
}

async function discard() {
  await shared?.remote?.end();
  shared = null;
}

async function query(linker, handle, bytes) {
  for (const request of QUERIES) await linker.dlinfo(handle, request);
  if (!WebAssembly.validate(bytes)) return;
  for (const { name } of WebAssembly.Module.exports(new WebAssembly.Module(bytes))) {
    const address = name.includes("\0") ? null : await linker.dlsym(handle, name);
    if (address) await linker.dladdr(address);
  }
}

async function loadLibrary(routes, route, file, bytes) {
  notes = 0;
  const outcome = await routes
    .load(route, file, (linker, handle) => query(linker, handle, bytes))
    .then(() => "loaded", outcomeOf);
  if (outcome !== CRASHED) await routes.expectIdle();
  return outcome;
}

async function loadProgram({ spelling }, file, bytes) {
  const { name, files: placed } = shared.local.place(spelling, file);
  const linker = await createLinker({
    ...shared.local.options,
    program: name,
    files: { ...files, ...placed },
  });
  await query(linker, rtld.RTLD_SELF, bytes);
  return "loaded";
}

/** Only on this thread can a stall be traced to the guest, so a case goes to a worker once it has ended here. */
async function loadEverywhere(route, file, bytes) {
  const outcome = await loadLibrary(shared.local, route, file, bytes);
  if (!shared.remote || outcome === CRASHED) return outcome;
  const remote = await loadLibrary(shared.remote, route, file, bytes);
  if (outcome === "BAD_OBJECT") assert.equal(remote, outcome);
  return remote;
}

/** Damaged code may trap, exit or call what is not there. That is the guest's doing. */
function outcomeOf(error) {
  if (error instanceof DlError) return error.code;
  const isGuests =
    error instanceof ExitError ||
    error instanceof WebAssembly.RuntimeError ||
    // A destructor whose type is not a destructor's.
    (error instanceof TypeError && /BigInt|type incompatibility/.test(error.message)) ||
    (error instanceof RangeError && error.message.includes("call stack")) ||
    (error instanceof FatalError && !error.message.includes("the linker failed"));
  if (!isGuests || !Atomics.load(progress, 1)) throw error;
  return CRASHED;
}

async function runCase(number) {
  const random = randomFrom(number);
  // A program needs a linker of its own, which costs as much as ten other cases.
  const isProgram = random.oneIn(25);
  const original = random.pick(originals.filter((each) => each.isProgram === isProgram));
  const bytes = mutate(original.sections, random.pick(originals).sections, random);
  const precompiled = random.oneIn(10) && WebAssembly.validate(bytes);
  const file = precompiled ? { bytes, module: new WebAssembly.Module(bytes) } : bytes;
  const route = {
    spelling: random.pick(Object.keys(SPELLINGS)),
    carrier: random.oneIn(2) ? "the caller" : random.pick(Object.keys(CARRIERS)),
    mode: random.pick([rtld.RTLD_NOW, rtld.RTLD_LAZY]),
  };
  const batch = Math.floor(number / CASES_PER_LINKER);
  const asker = ASKERS[batch % ASKERS.length];
  if (number % CASES_PER_LINKER === 0) await discard();
  shared ??= await start(asker, asker === "a worker" || batch % 5 === 4);
  made = [...shared.own];
  notes = 0;
  Atomics.store(progress, 1, 0);
  try {
    const outcome = isProgram
      ? await loadProgram(route, file, bytes).catch(outcomeOf)
      : await loadEverywhere(route, file, bytes);
    if (outcome === CRASHED) await discard();
    return outcome;
  } finally {
    for (const thing of made) {
      if (thing instanceof WebAssembly.Table)
        assert(thing.length <= limits.table, "a table passed the limit");
      else
        assert(thing.buffer.byteLength <= Math.max(limits.memory, CORE_MEMORY), "a memory passed the limit");
    }
  }
}

for (let number = first; number < end; number++) {
  Atomics.store(progress, 0, number);
  try {
    parentPort.postMessage({ outcome: await runCase(number) });
  } catch (error) {
    await discard();
    parentPort.postMessage({ outcome: "fault", fault: `case ${number}: ${error.stack}` });
  }
}
await discard();
