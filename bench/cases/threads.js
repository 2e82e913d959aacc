import { createLinker } from "wasm-rtld";
import { check, median } from "../timing.js";

const SIGNATURE = { parameters: ["i32", "i32"], result: "i32" };

/** Counts the time of every thread, so it does not depend on how many processors there are. */
function processorNanoseconds(work) {
  const before = process.cpuUsage();
  work();
  const { user, system } = process.cpuUsage(before);
  return (user + system) * 1000;
}

async function timePerStep(library, threads, { workers, steps }, operations) {
  const linker = await createLinker({ threads });
  const churn = linker.dlsym(await linker.dlopen(library), "churn", SIGNATURE);
  const sample = () => processorNanoseconds(() => check(churn(workers, steps), workers * steps)) / operations;
  // The first starts the workers, and has the engine optimise.
  return median(Array.from({ length: 6 }, sample).slice(1));
}

/** Nanoseconds for one `malloc` and one `free`. */
export function malloc(library, threads, workers) {
  const steps = 5_000_000;
  return timePerStep(library, threads, { workers, steps }, workers * steps);
}

/** Nanoseconds to create and join a thread, once there is an idle worker. */
export function create(library) {
  return timePerStep(library, true, { workers: 9, steps: 1 }, 8);
}
