// What the build plugin puts in the place of browser.ts for `trimLibc`. It differs in fetching the standard
// providers apart, and only if the bundle has a use for them.

import type { Linker, LinkerOptions, Sandbox, SandboxOptions } from "./index.js";
import { createLinkerOn } from "./linker/linker.js";
import { assetsFrom } from "./platform/assets.js";
import { browserPlatform } from "./platform/browser/platform.js";
import locateAssets from "./platform/located.js";
import { part } from "./support/parts.js";

export * from "./index.js";

export function createLinker(options: LinkerOptions = {}): Promise<Linker> {
  const assets = assetsFrom(locateAssets);
  const standard = async () =>
    assets.selfContained && !(options.program || options.threads || options.providers || options.wasi)
      ? null
      : (await part("WASI and dlopen", import("./providers/standard.js"))).STANDARD;
  return createLinkerOn(browserPlatform(assets), options, {
    standard,
    threading: () => import("./workers/threads.js"),
  });
}

export async function createSandbox(options: SandboxOptions = {}): Promise<Sandbox> {
  const { createSandboxOn } = await part("a sandbox", import("./workers/sandbox.js"));
  return createSandboxOn(browserPlatform(assetsFrom(locateAssets)), options);
}
