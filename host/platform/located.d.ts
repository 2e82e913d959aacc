// The type of the module that scripts/assets.js writes. The build leaves imports of it unbundled.

import type { Assets } from "./platform.js";

export default function locateAssets(): Assets;
