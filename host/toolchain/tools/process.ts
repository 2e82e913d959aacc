import type { LinkerOptions } from "../../api/options.js";
import { settingsOf } from "../../api/settings.js";
import { STANDARD } from "../../linker/standard.js";
import { createProcess } from "../../linker/start.js";
import locateAssets from "../../platform/located.js";
import { nodePlatform } from "../../platform/node/platform.js";
import type { Platform } from "../../platform/platform.js";
import { servicesOf } from "../../runtime/services.js";
import type { Thread } from "../../runtime/thread.js";

export const buildPlatform = (): Platform => nodePlatform(locateAssets());

/** Makes a process for a command or a build plugin, and gives its one thread. Nothing is loaded yet. */
export async function processFor(options: LinkerOptions, platform = buildPlatform()): Promise<Thread> {
  const [settings, services] = [settingsOf(options, platform), servicesOf(options, platform)];
  return (await createProcess(platform, settings, services, options, { standard: () => STANDARD })).thread;
}
