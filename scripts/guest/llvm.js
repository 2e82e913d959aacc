// Runs LLVM's tools on workers, one for each processor.

import { once } from "node:events";
import { availableParallelism, freemem } from "node:os";
import { parentPort, Worker, workerData } from "node:worker_threads";

const ROLE = "llvm";
const MEMORY_PER_WORKER = 2 ** 30;
const MOST_WORKERS = Math.max(
  1,
  Math.min(availableParallelism(), 8, Math.floor(freemem() / MEMORY_PER_WORKER)),
);

/** Clang's options to link a library that has thread-locals. */
export const SHARED_LIBRARY = [
  ...["-shared", "-fPIC", "-o", "output"],
  "-Wl,--experimental-pic,--unresolved-symbols=import-dynamic,--shared-memory,--no-check-features",
  "-Wl,--export=__wasm_init_tls,--export=__tls_size,--export=__tls_align,--strip-debug",
  // With extended constant expressions, LLD fails an assertion at a thread-local in the GOT.
  "-Xlinker",
  "--features=atomics,bulk-memory,exception-handling,mutable-globals,nontrapping-fptoint,sign-ext",
];

const idle = [];
const waiting = [];
let started = 0;

/** Runs a command that writes the file `output`, among `files`, and gives that file. */
export async function llvm(command, files) {
  const worker = await takeWorker();
  worker.ref();
  worker.postMessage({ command, files });
  const [{ output, log }] = await once(worker, "message");
  worker.unref();
  if (waiting.length > 0) waiting.shift()(worker);
  else idle.push(worker);
  if (!output) throw new Error(`${command.join(" ")}\n${log}`);
  return output;
}

function takeWorker() {
  if (idle.length > 0) return idle.pop();
  if (started === MOST_WORKERS) return new Promise((resolve) => waiting.push(resolve));
  started++;
  return new Worker(new URL(import.meta.url), { workerData: ROLE, execArgv: [] });
}

/** Loads LLVM on this thread. Gives a function that runs a command and answers with its output, if any, and its log. */
export async function loadLlvm() {
  const { commands, runLLVM } = await import("@yowasp/clang");
  // Left to the first command, the loading would print its progress.
  await runLLVM(null, {}, { fetchProgress() {} });
  return async ([tool, ...args], files) => {
    const log = [];
    const collect = (chunk) => chunk && log.push(Buffer.from(chunk));
    const options = { stdout: collect, stderr: collect, decodeASCII: false };
    try {
      const { output } = await commands[tool](args, files, options);
      return { output, log: `${Buffer.concat(log)}` };
    } catch (error) {
      return { log: `${Buffer.concat(log)}${error.message}` };
    }
  };
}

async function serve() {
  const run = await loadLlvm();
  parentPort.on("message", async ({ command, files }) => parentPort.postMessage(await run(command, files)));
}

if (workerData === ROLE) await serve();
