import type { Linker, LinkerOptions, RemoteLinker, SandboxOptions } from "./api/index.js";
import { createLinkerOn } from "./linker.js";
import { nodePlatform } from "./platform/node/platform.js";

export * from "./api/index.js";

/** Makes a wasm process, and loads, binds and initialises its program and preloads. */
export function createLinker(options: LinkerOptions = {}): Promise<Linker> {
  return createLinkerOn(nodePlatform(), options);
}

/** Makes a wasm process on a worker of its own, which has only what the options grant it. */
export async function createSandbox(options: SandboxOptions = {}): Promise<RemoteLinker> {
  return (await import("./workers/sandbox.js")).createSandboxOn(nodePlatform(), options);
}
