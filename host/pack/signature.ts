/** Whether a file is a tar file, and so may be a pack. POSIX's and GNU's formats both have "ustar" at byte 257. */
export function isTar(bytes: Uint8Array): boolean {
  return bytes[0] !== 0 && String.fromCharCode(...bytes.subarray(257, 262)) === "ustar";
}
