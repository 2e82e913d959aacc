import { setTimeout } from "node:timers/promises";

import { Bench } from "tinybench";

export function quantile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.round(share * (values.length - 1))];
}

export const median = (values) => quantile(values, 0.5);

/** Milliseconds for something that can happen only once, and its result. */
export async function once(work) {
  const start = performance.now();
  const result = await work();
  return [performance.now() - start, result];
}

/** The median nanoseconds per operation of each function, which does `count` of them and gives that count back. */
export function repeatedly(count, functions) {
  const bench = new Bench({ time: 400, warmupTime: 400, iterations: 9, warmupIterations: 3, throws: true });
  for (const [name, work] of Object.entries(functions))
    bench.add(name, () => check(work(count), count), { async: false });
  return Object.fromEntries(
    bench.runSync().map(({ name, result }) => [name, (result.latency.p50 * 1e6) / count]),
  );
}

/** A sample counts only if the work was really done. */
export function check(actual, expected) {
  if (actual !== expected) throw new Error(`expected ${expected}, but got ${actual}`);
}

export async function medianOf(count, work) {
  const times = [];
  while (times.length < count) times.push((await once(work))[0]);
  return median(times);
}

export async function settledMemory() {
  globalThis.gc();
  await setTimeout(200);
  return process.memoryUsage.rss();
}
