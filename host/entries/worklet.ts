// The entry `wasm-rtld/worklet`. An AudioWorklet cannot import on demand, so the build makes this one file.

import { createLinkerOn } from "../linker/linker.js";
import { STANDARD } from "../linker/standard.js";
import { importAll } from "../platform/browser/platform.js";
import { workletPlatform } from "../platform/worklet/platform.js";
import { DlError } from "../support/errors.js";
import type { Linker, LinkerOptions } from "./index.js";

export * from "./index.js";

function shareProcess(): never {
  throw new DlError("UNSUPPORTED", "an AudioWorklet cannot start threads: leave `threads` off");
}

/**
 * Makes a wasm process in an AudioWorklet, whose page has called `connectWorklet`. Locations are relative to the page.
 * @example const linker = await createLinker({ preload: ["libc.so"] });
 */
export async function createLinker(options: LinkerOptions = {}): Promise<Linker> {
  const platform = workletPlatform();
  await importAll();
  return createLinkerOn(platform, options, {
    standard: () => STANDARD,
    threading: async () => ({ shareProcess }),
  });
}
