// The wasm process. It has a worker to itself so that the page can end it, whatever a filter does.

import { createLinker } from "wasm-rtld";
import { problemOf } from "../problem.js";
import type { Job, LogLine, Report } from "../protocol.js";
import { Chain } from "./chain.js";
import { Inspector } from "./inspector.js";
import { objectNamed } from "./objects.js";

/** Of each type, for each job. A filter that prints without end must not flood the page. */
const LINE_LIMIT = 400;

const lineCounts = new Map<string, number>();
let isInspecting = false;
let process: ReturnType<typeof start> | undefined;

function report(message: Report): void {
  postMessage(message);
}

function log(line: LogLine): void {
  const count = lineCounts.get(line.type) ?? 0;
  if (isInspecting || count > LINE_LIMIT) return;
  lineCounts.set(line.type, count + 1);
  report({ type: "log", line: count < LINE_LIMIT ? line : { type: line.type, message: "and more" } });
}

async function start(base: string) {
  const print = (bytes: Uint8Array) =>
    log({ type: "output", message: new TextDecoder().decode(bytes.subarray(0, 1000)).trimEnd() });
  const linker = await createLinker({
    // For the files that are not opened as imports, such as a visitor's.
    libraryPath: [new URL(".", objectNamed("libpixel.so"))],
    limits: { memory: 256 << 20, fileSize: 32 << 20 },
    trace: log,
    stdout: print,
    stderr: print,
  });
  const chain = new Chain(linker, base, {
    log,
    busy: (location, seconds) => report({ type: "busy", location, seconds }),
    failed: (location, error, fatal) =>
      report({ type: "problem", problem: problemOf(error, location, fatal) }),
  });
  return { chain, inspector: await unlogged(() => Inspector.attach(linker)) };
}

/** Looking at the process takes linker calls too, and they are not what the visitor came to see. */
async function unlogged<T>(work: () => T | Promise<T>): Promise<T> {
  isInspecting = true;
  try {
    return await work();
  } finally {
    isInspecting = false;
  }
}

// Under `vite dev`, the plugin has by now reloaded whatever a saved file changed.
addEventListener("wasm-rtld:reload", async () => {
  (await process)?.chain.noteEdit();
  report({ type: "edited" });
});

addEventListener("message", async ({ data: job }: MessageEvent<Job>) => {
  lineCounts.clear();
  try {
    process ??= start(job.base);
    const { chain, inspector } = await process;
    const picture = await chain.run(job.stages, job.picture);
    const snapshot = await unlogged(() => inspector.snapshot(chain.exchanges));
    report({ type: "done", outcome: { picture, snapshot, idle: chain.idle } });
  } catch (error) {
    report({ type: "problem", problem: problemOf(error, null, true) });
  }
});
