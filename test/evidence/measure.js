// Calls a guest in a sandbox, in a process of its own, and prints how far that process's peak memory rose.
import { createSandbox } from "wasm-rtld";

const { options, guest, name, args, tallies } = JSON.parse(process.argv[2]);
const box = await createSandbox({ stdout() {}, stderr() {}, timeout: 600_000, ...options });
const handle = await box.dlopen(guest);
const counts = new Uint32Array(tallies ?? 0);
const parameters = [
  ...args.map((arg) => (typeof arg === "string" ? "string" : "u32")),
  ...(tallies ? ["buffer"] : []),
];
const call = await box.dlsym(handle, name, { parameters, result: "i32" });

const before = process.memoryUsage.rss();
// The system's own record of the peak is inherited from the parent.
let growth = 0;
const sample = () => {
  growth = Math.max(growth, process.memoryUsage.rss() - before);
};
const sampler = setInterval(sample, 2);
const result = await call(...args, ...(tallies ? [counts] : [])).catch(
  (error) => error.code ?? String(error),
);
clearInterval(sampler);
sample();
const lives = await box
  .dlopen(guest)
  .then((again) => box.dlsym(again, name))
  .then(Boolean, () => false);
console.log(JSON.stringify({ result, growth, lives, counts: [...counts] }));
await box.terminate();
