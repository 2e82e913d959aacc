// Web Crypto cannot serve `dlopenSync` or a guest's `dlopen`, since it only works asynchronously.
import { sha256 as digest } from "@noble/hashes/sha2.js";

export const sha256 = (bytes: Uint8Array): string => btoa(String.fromCharCode(...digest(bytes)));
