// CRC-32, as gzip and PNG have it. Browsers have no function for that, so this takes eight bytes at a step.

const POLYNOMIAL = 0xedb88320;

/** Row `n` has the remainder of each byte that is followed by `n` zeros. */
let table: Int32Array | undefined;

function makeTable(): Int32Array {
  const rows = new Int32Array(8 * 256);
  for (let byte = 0; byte < 256; byte++) {
    let value = byte;
    for (let bit = 0; bit < 8; bit++) value = (value >>> 1) ^ (value & 1 ? POLYNOMIAL : 0);
    rows[byte] = value;
  }
  for (let at = 256; at < rows.length; at++) rows[at] = (rows[at - 256] >>> 8) ^ rows[rows[at - 256] & 255];
  return rows;
}

/** `before` is the checksum of the bytes that came earlier. */
export function crc32(bytes: Uint8Array, before: number): number {
  table ??= makeTable();
  const rows = table;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const fold = (word: number, row: number) =>
    rows[row + 768 + (word & 255)] ^
    rows[row + 512 + ((word >>> 8) & 255)] ^
    rows[row + 256 + ((word >>> 16) & 255)] ^
    rows[row + (word >>> 24)];
  let [value, at] = [~before, 0];
  for (; at + 8 <= bytes.length; at += 8)
    value = fold(value ^ view.getInt32(at, true), 1024) ^ fold(view.getInt32(at + 4, true), 0);
  for (; at < bytes.length; at++) value = (value >>> 8) ^ rows[(value ^ bytes[at]) & 255];
  return ~value >>> 0;
}
