// Every libc asks for a few random bytes as it starts, and loading Node's `crypto` takes longer than loading that libc.

import { closeSync, openSync, readSync } from "node:fs";

/** After this many reads of /dev/urandom, loading `crypto` is worth its cost. */
const MOST_READS = 16;
/**
 * The device is not used on Windows, where its path is an ordinary file's, or in Deno, which asks for
 * permission.
 */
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
