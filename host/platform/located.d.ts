// The build leaves this import in place, as one of the module that scripts/assets.js writes.

import type { Assets } from "./platform.js";

export default function locateAssets(): Assets;
