import { STANDARD } from "../linker/standard.js";
import { assetsFrom } from "../platform/assets.js";
import { browserPlatform } from "../platform/browser/platform.js";
import locateAssets from "../platform/located.js";
import { type Site, starterOn } from "../prelink/linked.js";
import { heirOn } from "../prelink/takeover.js";

const site: Site = {
  assets: assetsFrom(locateAssets),
  platform: browserPlatform,
  loaders: { standard: () => STANDARD, threading: () => import("../threads/threads.js") },
};

export const starter = starterOn.bind(null, site);
export const heir = heirOn.bind(null, site);
