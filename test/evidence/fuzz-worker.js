// Loads mutated objects, on a thread that can be stopped if one of them never finishes.
import assert from "node:assert/strict";
import { parentPort, workerData } from "node:worker_threads";
import * as rtld from "wasm-rtld";
import { mutate, sectionsOf } from "./mutate.js";
import { randomFrom } from "./random.js";

const { createLinker, DlError, ExitError, FatalError } = rtld;
const { corpus, files, first, end, progress } = workerData;

const limits = { memory: 8 << 20, table: 4096 };
/** No file is over a few kilobytes, so the core can pass this only by believing a size that one claims. */
const CORE_MEMORY = 8 << 20;
/** Cases share a linker, so that damage which one leaves behind shows in the next. */
const CASES_PER_LINKER = 100;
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

function start(threads, options) {
  const imports = { env: { note }, test: { hook: note } };
  const silent = { stdout() {}, stderr() {} };
  return createLinker({
    files,
    libraryPath: ["/lib"],
    allow: [],
    limits,
    imports,
    threads,
    ...silent,
    ...options,
  });
}

function query(linker, handle, bytes) {
  for (const request of QUERIES) linker.dlinfo(handle, request);
  if (!WebAssembly.validate(bytes)) return;
  for (const { name } of WebAssembly.Module.exports(new WebAssembly.Module(bytes))) {
    const address = name.includes("\0") ? null : linker.dlsym(handle, name);
    if (address) linker.dladdr(address);
  }
}

async function openLibrary(file, bytes, mode) {
  const { linker, before } = shared;
  linker.setFile("/lib/case.so", file);
  try {
    const handle = await linker.dlopen("case.so", mode);
    try {
      query(linker, handle, bytes);
    } finally {
      linker.dlclose(handle);
    }
  } finally {
    const { objects, slots } = linker.usage();
    assert.deepEqual([objects, slots], [before.objects, before.slots]);
  }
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
  shared = null;
  return "guest crashed";
}

async function runCase(number) {
  const random = randomFrom(number);
  // A program needs a linker of its own, which costs as much as ten other cases.
  const isProgram = random.oneIn(25);
  const original = random.pick(originals.filter((each) => each.isProgram === isProgram));
  const bytes = mutate(original.sections, random.pick(originals).sections, random);
  const precompiled = random.oneIn(10) && WebAssembly.validate(bytes);
  const file = precompiled ? { bytes, module: new WebAssembly.Module(bytes) } : bytes;
  const threads = Math.floor(number / CASES_PER_LINKER) % 4 === 3;
  if (!shared || number % CASES_PER_LINKER === 0) {
    made = [];
    const linker = await start(threads);
    shared = { linker, before: linker.usage(), own: made };
  }
  made = [...shared.own];
  notes = 0;
  Atomics.store(progress, 1, 0);
  try {
    if (!isProgram) await openLibrary(file, bytes, random.pick([rtld.RTLD_NOW, rtld.RTLD_LAZY]));
    else {
      const options = { program: "/case", files: { ...files, "/case": file } };
      query(await start(threads, options), rtld.RTLD_SELF, bytes);
    }
    return "loaded";
  } catch (error) {
    return outcomeOf(error);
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
    shared = null;
    parentPort.postMessage({ outcome: "fault", fault: `case ${number}: ${error.stack}` });
  }
}
