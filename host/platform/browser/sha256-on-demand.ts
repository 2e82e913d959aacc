// The build puts this in the place of sha256.ts for pages that have no bundler. Most of them never need a
// hash, so the code is fetched at the first use.

import { part } from "../../support/parts.js";
import { type Maybe, then } from "../../support/steps.js";

let loaded: typeof import("./sha256.js") | undefined;

export function sha256(bytes: Uint8Array): Maybe<string> {
  return then(loaded ?? part("SHA-256", import("./sha256.js")), (code) => {
    loaded = code;
    return code.sha256(bytes);
  });
}
