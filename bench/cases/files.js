import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { WASI } from "node:wasi";
import { createLinker } from "wasm-rtld";
import { check, median, repeatedly } from "../timing.js";

const NAMES = ["write_large", "write_small", "append", "create", "examine", "examine_top", "list", "clear"];
const OPTIONS = {
  memory: () => ({ fs: { "/m/log": "" } }),
  mount: (directory) => ({ mounts: { "/m": { directory } } }),
  "node:wasi": (directory) => ({ wasi: new WASI({ version: "preview1", preopens: { "/m": directory } }) }),
};

async function withGuest(side, library, work) {
  const directory = mkdtempSync(join(tmpdir(), "wasm-rtld-"));
  try {
    const linker = await createLinker(OPTIONS[side](directory));
    const signatures = NAMES.map((name) => [name, { parameters: ["i32"], result: "i32" }]);
    return work(linker.bind(await linker.dlopen(library), Object.fromEntries(signatures)));
  } finally {
    rmSync(directory, { recursive: true });
  }
}

/** Nanoseconds for each call. */
export const calls = (side, library) =>
  withGuest(side, library, ({ write_large, write_small, create, examine, examine_top, list }) => {
    create(1000);
    return {
      ...repeatedly(100, { write_large }),
      ...repeatedly(1000, { write_small, examine, examine_top, list }),
    };
  });

/** Milliseconds to append `count` times, and to create, list and delete as many files. */
export const many = (side, library, count) =>
  withGuest(side, library, ({ append, create, list, clear }) => {
    const round = () => {
      const start = performance.now();
      for (const work of [append, create, list, clear]) check(work(count), count);
      return performance.now() - start;
    };
    return median(Array.from({ length: 5 }, round));
  });
