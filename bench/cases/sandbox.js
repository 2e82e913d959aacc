// One small C function with a string in and out, in a sandbox and in an Extism plugin on a worker.
import { readdirSync, readFileSync } from "node:fs";
import { check, median, medianOf, once, settledMemory } from "../timing.js";

const [INPUT, OUTPUT] = ["hello, sandbox", "HELLO, SANDBOX"];

/** Each imports its package, and gives a function that starts one guest from bytes in memory. */
const SIDES = {
  async ours(bytes) {
    const { createSandbox } = await import("wasm-rtld");
    return async (options) => {
      const box = await createSandbox({ files: { "/shout.so": bytes }, ...options });
      const signatures = {
        shout: { parameters: ["string"], result: "string" },
        hang: { parameters: [], result: "void" },
      };
      return { box, ...(await box.bind(await box.dlopen("/shout.so"), signatures)) };
    };
  },
  async extism(bytes) {
    const { createPlugin } = await import("@extism/extism");
    return async ({ runInWorker = true } = {}) => {
      const plugin = await createPlugin({ wasm: [{ data: bytes }] }, { runInWorker });
      return { shout: async (text) => (await plugin.call("shout", text)).text() };
    };
  },
};

const starterOf = (side, file) => SIDES[side](new Uint8Array(readFileSync(file)));

async function started(start, options) {
  const guest = await start(options);
  check(await guest.shout(INPUT), OUTPUT);
  return guest;
}

/** The first start, the median of the next nineteen, the memory of all twenty, and one call. */
export async function twenty(side, file) {
  const start = await starterOf(side, file);
  const before = await settledMemory();
  const [first, guest] = await once(() => started(start));
  const guests = [guest];
  const later = await medianOf(19, async () => guests.push(await started(start)));
  const memory = (await settledMemory()) - before;
  const call = async () => check(await guest.shout(INPUT), OUTPUT);
  await medianOf(500, call);
  return { first, later, memory, call: await medianOf(2000, call) };
}

/** Extism without a worker, which has no timeout then: the median start, and the memory of each of a thousand. */
export async function extismInPlace(file) {
  const start = await starterOf("extism", file);
  const [before, guests] = [await settledMemory(), []];
  const time = await medianOf(1000, async () => guests.push(await started(start, { runInWorker: false })));
  return { time, memory: ((await settledMemory()) - before) / guests.length };
}

/** Growth is counted from the end of a first batch, by when the allocators have taken what they will keep. */
export async function resets(file) {
  const { box, shout, hang } = await started(await starterOf("ours", file), { callTimeout: 50 });
  await box.checkpoint();
  const threads = () => (process.platform === "linux" ? readdirSync("/proc/self/task").length : 0);
  async function growthOver(count, work) {
    await medianOf(count, work);
    const [memory, workers] = [await settledMemory(), threads()];
    const time = await medianOf(count, work);
    return [time, (await settledMemory()) - memory, threads() - workers];
  }
  const [reset, resetGrowth] = await growthOver(1000, () => box.reset());
  const revivals = [];
  const [, timeoutGrowth, workers] = await growthOver(100, async () => {
    check(await hang().catch(({ code }) => code), "TIMEOUT");
    revivals.push((await once(() => box.reset()))[0]);
  });
  check(await shout(INPUT), OUTPUT);
  const fork = await medianOf(9, () => box.fork());
  return { reset, resetGrowth, revival: median(revivals), timeoutGrowth, workers, fork };
}
