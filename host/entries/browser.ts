import "../platform/browser/not-worklet.js";
import { createLinkerOn } from "../linker/linker.js";
import { STANDARD } from "../linker/standard.js";
import { assetsFrom } from "../platform/assets.js";
import { browserPlatform } from "../platform/browser/platform.js";
import locateAssets from "../platform/located.js";
import { part } from "../support/parts.js";
import type { Linker, LinkerOptions, LocalSandbox, Sandbox, SandboxOptions } from "./index.js";

export * from "./index.js";

const platform = () => browserPlatform(assetsFrom(locateAssets));

/**
 * Makes a wasm process, and loads, binds and initialises its program and preloads.
 * @example const linker = await createLinker({ libraryPath: ["./plugins"] });
 */
export function createLinker(options: LinkerOptions = {}): Promise<Linker> {
  return createLinkerOn(platform(), options, {
    standard: () => STANDARD,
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
  return (await part("a sandbox", import("../sandbox/sandbox.js"))).createSandboxOn(platform(), options);
}
