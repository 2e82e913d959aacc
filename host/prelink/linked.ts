// A prelinked import, where the linker does the player's work.

import { RTLD_GLOBAL, RTLD_NOW } from "../../abi/constants.js";
import type { Linker } from "../linker/interface.js";
import { linkerOf, startOn } from "../linker/linker.js";
import type { Loaders } from "../linker/start.js";
import type { Assets, Platform } from "../platform/platform.js";
import type { Thread } from "../runtime/thread.js";
import { expect } from "../support/checks.js";
import { disposable } from "../support/disposal.js";
import type { PrelinkedPlugin, Start } from "./interface.js";

/** What an entry knows of its platform. */
export interface Site {
  assets: Assets;
  platform(assets: Assets): Platform;
  loaders: Loaders;
}

/** Makes the object that is open as `handle` the process's prelinked one. */
export function pluginOver(linker: Linker, { core }: Thread, handle: number): PrelinkedPlugin {
  core.enter((exports) => exports.markPrelinked(handle));
  const { memory, read, write, readBytes, writeBytes, readString, malloc, free, callback, dispose } = linker;
  return {
    ...{ handle, memory, read, write, readBytes, writeBytes, readString, malloc, free, callback, dispose },
    bind: (signatures) => linker.bind(handle, signatures),
    linker: async () => linker,
    ...disposable(dispose),
  };
}

/** For an object, or for options, that need the linker at once. */
export function starterOn({ assets, platform, loaders }: Site, object: URL): Start {
  return async (options = {}) => {
    expect(Object(options).program === undefined, "program", "left out of a prelinked object's options");
    const started = await startOn(platform(assets), options, loaders);
    const linker = linkerOf(started);
    const { signal, onProgress } = options;
    try {
      const handle = await linker.dlopen(object, RTLD_NOW | RTLD_GLOBAL, { signal, onProgress });
      return pluginOver(linker, started.thread, handle.value);
    } catch (error) {
      // The caller gets no linker, so nothing else could close its files or end its threads.
      linker.dispose();
      throw error;
    }
  };
}
