// A chunk of its own, with no more of the library than this.

export { sha256 } from "@noble/hashes/sha2.js";
