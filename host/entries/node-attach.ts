// The entry `wasm-rtld/attach`, in Node.

import { AsyncLocalStorage } from "node:async_hooks";
import { attachOn } from "../attach/attach.js";
import type { Attached, Start } from "../attach/interface.js";
import type { AttachOptions } from "../attach/process/options.js";
import type { Watcher } from "../attach/seen/watch.js";
import { COMPLETE } from "../linker/complete.js";
import { assetsFrom } from "../platform/assets.js";
import locateAssets from "../platform/located.js";
import { nodePlatform } from "../platform/node/platform.js";

export type { Attached, Start, StartHooks } from "../attach/interface.js";
export type { AttachOptions };

const context = new AsyncLocalStorage<Watcher>();

/**
 * Starts an application, and gives it with a linker over its own instance. If it starts but cannot be attached,
 * this rejects with a `DlError` whose `app` is the running application.
 *
 * @example const { app, linker } = await attach(() => loadPyodide());
 */
export function attach<App>(start: Start<App>, options: AttachOptions = {}): Promise<Attached<App>> {
  return attachOn(
    { platform: nodePlatform(assetsFrom(locateAssets)), standard: COMPLETE, context },
    start,
    options,
  );
}
