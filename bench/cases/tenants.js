// What many forks cost, and what a sandbox's buffers and resets cost beside a plain copy.
import { createSandbox, createWorkerPool } from "wasm-rtld";
import { check, medianOf, settledMemory } from "../timing.js";

const SHOUT = { parameters: ["string"], result: "string" };

async function template(file, options) {
  const box = await createSandbox(options);
  const handle = await box.dlopen(file);
  await box.checkpoint();
  return { box, handle };
}

/** The median time from `fork` to a first result, and the memory of each of a thousand forks. */
export async function forks(place, file) {
  const { box, handle } = await template(file, { worker: place === "pool" && createWorkerPool({ size: 2 }) });
  const before = await settledMemory();
  const kept = [];
  const time = await medianOf(1000, async () => {
    const fork = await box.fork();
    check(await (await fork.dlsym(handle.value, "shout", SHOUT))("hello"), "HELLO");
    kept.push(fork);
  });
  return { time, memory: ((await settledMemory()) - before) / kept.length };
}

/** A reset after one page of a full heap has changed. The floor is a copy into memory that is already there. */
export async function largeReset(file) {
  const size = 64 << 20;
  const box = await createSandbox();
  await box.dlopen(file);
  const [block, bytes] = [await box.malloc(size), new Uint8Array(size).fill(1)];
  await box.writeBytes(block, bytes);
  await box.checkpoint();
  const target = new Uint8Array(size);
  const reset = await medianOf(21, () => Promise.all([box.writeBytes(block, Uint8Array.of(2)), box.reset()]));
  check((await box.readBytes(block, 1))[0], 1);
  return { reset, copy: await medianOf(21, () => target.set(bytes)) };
}

/** A call that does nothing with a buffer. The floor is one `slice` of it. */
export async function largeBuffer(file) {
  const { box, handle } = await template(file, {});
  const ignore = await box.dlsym(handle, "ignore", { parameters: ["buffer"], result: "void" });
  const bytes = new Uint8Array(32 << 20).fill(1);
  return { call: await medianOf(11, () => ignore(bytes)), copy: await medianOf(11, () => bytes.slice()) };
}
