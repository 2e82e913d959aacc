// A long run of the fuzzers of objects and of images: node scripts/fuzz.js [cases] [number of the first]

import { fileURLToPath } from "node:url";
import { startVitest } from "vitest/node";

const [cases = "100000", seed = "0"] = process.argv.slice(2);
if (!/^\d+$/.test(cases + seed) || Number(cases) + Number(seed) >= 2 ** 31) {
  console.error("usage: node scripts/fuzz.js [cases] [number of the first]");
  process.exit(2);
}
const root = fileURLToPath(new URL("..", import.meta.url));
await startVitest("test", ["test/evidence/fuzz.test.js", "test/images/fuzz.test.js"], {
  root,
  watch: false,
  env: { CASES: cases, SEED: seed },
});
