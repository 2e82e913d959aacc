import { COMPLETE } from "../linker/complete.js";
import { assetsFrom } from "../platform/assets.js";
import locateAssets from "../platform/located.js";
import { nodePlatform } from "../platform/node/platform.js";
import { type Site, starterOn } from "../prelink/linked.js";
import { heirOn } from "../prelink/takeover.js";

const site: Site = {
  assets: assetsFrom(locateAssets),
  platform: nodePlatform,
  loaders: { standard: () => COMPLETE, threading: () => import("../threads/threads.js") },
};

export const starter = starterOn.bind(null, site);
export const heir = heirOn.bind(null, site);
