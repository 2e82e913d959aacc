import { part } from "../../support/parts.js";
import { type Maybe, then } from "../../support/steps.js";

let library: typeof import("./sha256-library.js") | undefined;

const base64 = (digest: Uint8Array) => btoa(String.fromCharCode(...digest));

export const fetchSha256 = async () => (library = await part("SHA-256", import("./sha256-library.js")));

/** Web Crypto only works asynchronously, and only on a secure page. Anything else has a library fetched. */
export function sha256(bytes: Uint8Array, canWait = false): Maybe<string> {
  if (canWait && globalThis.crypto?.subtle)
    return crypto.subtle
      .digest("SHA-256", bytes as BufferSource)
      .then((hash) => base64(new Uint8Array(hash)));
  return then(library ?? fetchSha256(), (code) => base64(code.sha256(bytes)));
}
