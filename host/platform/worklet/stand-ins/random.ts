// A guest may make keys from its random bytes, so `Math.random` will not do, and it cannot wait for the page's.
// They come from SHA-256 of a counter and a secret that the page has drawn.

import { sha256 } from "@noble/hashes/sha2.js";
import { greeting } from "../protocol.js";

export const crypto = {
  getRandomValues(target: Uint8Array): Uint8Array {
    const { secret } = greeting();
    const block = (counter: number) =>
      sha256
        .create()
        .update(secret)
        .update(new Uint8Array(Uint32Array.of(counter).buffer))
        .digest();
    for (let at = 0; at < target.length; at += sha256.outputLen)
      target.set(block(at + 1).subarray(0, target.length - at), at);
    secret.set(block(0));
    return target;
  },
};
