import type { Linker, LinkerOptions, RemoteLinker, SandboxOptions } from "./index.js";
import { createLinkerOn } from "./linker/linker.js";
import { browserPlatform } from "./platform/browser/platform.js";
import { part } from "./support/parts.js";

export * from "./index.js";

/** Spelled as bundlers expect it. The path is from dist/browser, where this runs. */
const newWorker = () => new Worker(new URL("./worker.js", import.meta.url), { type: "module" });

/** Makes a wasm process, and loads, binds and initialises its program and preloads. */
export function createLinker(options: LinkerOptions = {}): Promise<Linker> {
  return createLinkerOn(browserPlatform(newWorker), options, () => import("./workers/threads.js"));
}

/** Makes a wasm process on a worker of its own, which has only what the options grant it. */
export async function createSandbox(options: SandboxOptions = {}): Promise<RemoteLinker> {
  return (await part("a sandbox", import("./workers/sandbox.js"))).createSandboxOn(
    browserPlatform(newWorker),
    options,
  );
}
