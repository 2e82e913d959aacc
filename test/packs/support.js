import { createTar } from "nanotar";

export const zlib = (version) => `int version(void) { return ${version}; }`;
export const PLUGIN = "int version(void); int answer(void) { return 40 + version(); }";

/** A tar file of `{ name: contents }`. Null makes a directory. */
export const tarOf = (files) =>
  Buffer.from(createTar(Object.entries(files).map(([name, data]) => ({ name, data: data ?? undefined }))));

/** A copy of a tar file with some bytes of its first header replaced, and that header's checksum put right. */
export function withHeader(tar, offset, text) {
  const copy = Buffer.from(tar);
  copy.write(text, offset, "latin1");
  const sum = copy
    .fill(" ", 148, 156)
    .subarray(0, 512)
    .reduce((total, byte) => total + byte, 0);
  copy.write(`${sum.toString(8).padStart(6, "0")}\0`, 148);
  return copy;
}
