import { COMPLETE } from "../linker/complete.js";
import { createLinkerOn } from "../linker/linker.js";
import { assetsFrom } from "../platform/assets.js";
import locateAssets from "../platform/located.js";
import { nodePlatform } from "../platform/node/platform.js";
import type { Linker, LinkerOptions, LocalSandbox, Sandbox, SandboxOptions } from "./index.js";

export * from "./index.js";

const assets = assetsFrom(locateAssets);

/**
 * Makes a wasm process, and loads, binds and initialises its program and preloads.
 * @example const linker = await createLinker({ libraryPath: ["./plugins"] });
 */
export function createLinker(options: LinkerOptions = {}): Promise<Linker> {
  return createLinkerOn(nodePlatform(assets), options, {
    standard: () => COMPLETE,
    threading: () => import("../threads/threads.js"),
  });
}

/** Makes a sandbox on this thread, which also has `memory` and `view`. */
export function createSandbox(options: SandboxOptions & { worker: false }): Promise<LocalSandbox>;
/**
 * Makes a wasm process that has only what the options grant it. By default it runs on a worker of its own.
 * @example await using box = await createSandbox({ timeout: 1000, limits: { memory: 16 << 20 } });
 */
export function createSandbox(options?: SandboxOptions): Promise<Sandbox>;
export async function createSandbox(options: SandboxOptions = {}): Promise<Sandbox> {
  return (await import("../sandbox/sandbox.js")).createSandboxOn(nodePlatform(assets), options);
}
