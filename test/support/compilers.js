// Starts and reaches the processes that run Clang. Loading Clang costs as much as eight small fixtures, so the
// test files of one worker share a process.
import { fork } from "node:child_process";
import { once } from "node:events";
import { request } from "node:http";
import { buffer } from "node:stream/consumers";
import { deserialize, serialize } from "node:v8";

export async function startCompiler() {
  const child = fork(new URL("clang.js", import.meta.url), { execArgv: [] });
  const [port] = await once(child, "message");
  return { port, stop: () => child.kill() };
}

/** Vitest's `globalSetup`. */
export async function setup({ config, provide }) {
  const compilers = await Promise.all(Array.from({ length: config.maxWorkers }, startCompiler));
  provide(
    "compilerPorts",
    compilers.map(({ port }) => port),
  );
  return () => {
    for (const { stop } of compilers) stop();
  };
}

/** Gives `{ output }`, or `{ log }` if the command fails. */
export async function askCompiler(port, command) {
  const sent = request({ host: "127.0.0.1", port, method: "POST", agent: false }).end(serialize(command));
  const [response] = await once(sent, "response");
  return deserialize(await buffer(response));
}
