// Takes an image apart and puts it together again, by docs/image-format.md alone.
import { crc32 } from "node:zlib";

const HEADER = 20;

export function takeApart(image) {
  const bytes = Buffer.from(image);
  const end = HEADER + bytes.readUInt32LE(16);
  const index = JSON.parse(bytes.subarray(HEADER, end));
  const memories = [index.memory, ...index.instances.flatMap((each) => each.memories)];
  const size = memories
    .flatMap(({ runs }) => runs.filter((_, at) => at % 2))
    .reduce((sum, each) => sum + each, 0);
  const split = bytes.length - size;
  return {
    version: bytes.readUInt32LE(12),
    index,
    contents: bytes.subarray(end, split),
    memories: bytes.subarray(split),
  };
}

/** The checksums are right, whatever has been changed. */
export function putTogether({ version, index, contents, memories }) {
  const checksums = { contents: crc32(contents), memories: crc32(memories) };
  const json = Buffer.from(JSON.stringify({ ...index, checksums }));
  const header = Buffer.alloc(HEADER, "\0rtldimg");
  header.writeUInt32LE(version, 12);
  header.writeUInt32LE(json.length, 16);
  header.writeUInt32LE(crc32(json, crc32(header.subarray(12))), 8);
  return Buffer.concat([header, json, contents, memories]);
}

/** A copy of an image, whose index `edit` has changed. */
export function crafted(image, edit) {
  const parts = takeApart(image);
  edit(parts.index, parts);
  return putTogether(parts);
}

export const areSame = (some, others) => Buffer.compare(some, others) === 0;

export const signature = (result, ...parameters) => ({ parameters, result });
