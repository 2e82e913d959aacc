// The entry `wasm-rtld/attach`, in browsers. Its types are those of node-attach.ts.

import { attachOn } from "../attach/attach.js";
import type { Attached, Start } from "../attach/interface.js";
import type { AttachOptions } from "../attach/process/options.js";
import { STANDARD } from "../linker/standard.js";
import { assetsFrom } from "../platform/assets.js";
import { browserPlatform } from "../platform/browser/platform.js";
import locateAssets from "../platform/located.js";

export function attach<App>(start: Start<App>, options: AttachOptions = {}): Promise<Attached<App>> {
  const platform = browserPlatform(assetsFrom(locateAssets));
  return attachOn({ platform, standard: STANDARD, context: null }, start, options);
}
