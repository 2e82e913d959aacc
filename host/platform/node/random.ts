// Every libc asks for a few random bytes as it starts, and loading Node's `crypto` takes longer than loading that libc.

import { closeSync, openSync, readSync } from "node:fs";

/** Beyond this the cost of `crypto` is soon repaid. */
const MOST_READS = 16;
/** On Windows the path is an ordinary file's, and Deno would ask its user for leave to read it. */
let readsLeft = process.platform === "win32" || process.versions.deno ? 0 : MOST_READS;

export function random(bytes: Uint8Array<ArrayBuffer>): Uint8Array {
  return readsLeft-- > 0 && readDevice(bytes) ? bytes : crypto.getRandomValues(bytes);
}

function readDevice(bytes: Uint8Array): boolean {
  try {
    const fd = openSync("/dev/urandom", "r");
    try {
      return readSync(fd, bytes) === bytes.length;
    } finally {
      closeSync(fd);
    }
  } catch {
    return false;
  }
}
