// With `trimLibc`, the build plugin uses this entry instead of browser.ts. If the bundle does not need the
// standard providers, this fetches neither them nor the part of the core that serves them.

import { createLinkerOn } from "../linker/linker.js";
import { assetsFrom } from "../platform/assets.js";
import { browserPlatform } from "../platform/browser/platform.js";
import locateAssets from "../platform/located.js";
import { part } from "../support/parts.js";
import type { Linker, LinkerOptions, LocalSandbox, Sandbox, SandboxOptions } from "./index.js";

export * from "./index.js";

export function createLinker(options: LinkerOptions = {}): Promise<Linker> {
  const assets = assetsFrom(locateAssets);
  const isLean =
    assets.selfContained && !(options?.program || options?.threads || options?.providers || options?.wasi);
  if (isLean) assets.urls = { ...assets.urls, "core.wasm": assets.urls["lean.wasm"] };
  return createLinkerOn(browserPlatform(assets), options, {
    standard: async () =>
      isLean ? null : (await part("WASI and dlopen", import("../linker/standard.js"))).STANDARD,
    threading: () => import("../threads/threads.js"),
  });
}

export function createSandbox(options: SandboxOptions & { worker: false }): Promise<LocalSandbox>;
export function createSandbox(options?: SandboxOptions): Promise<Sandbox>;
export async function createSandbox(options: SandboxOptions = {}): Promise<Sandbox> {
  const { createSandboxOn } = await part("a sandbox", import("../sandbox/sandbox.js"));
  return createSandboxOn(browserPlatform(assetsFrom(locateAssets)), options);
}
