/** The first bytes of every module: "\0asm" and the version. */
export const HEADER = [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const MAGIC_SIZE = 4;

/** Whether a file starts with "\0asm". A component does too, though it is no module. */
export function isWasm(bytes: Uint8Array): boolean {
  return HEADER.slice(0, MAGIC_SIZE).every((byte, at) => bytes[at] === byte);
}

export function isModule(bytes: Uint8Array): boolean {
  return HEADER.every((byte, at) => bytes[at] === byte);
}
