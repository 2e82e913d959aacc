// Reads a tar file that nobody vouches for. A general reader would repair or skip what this one must refuse.

import { DlError, printable } from "../support/errors.js";

const BLOCK = 512;
const MOST_ENTRIES = 10_000;
const LONGEST_NAME = 4096;
/** An extended header is read as text, so it has a bound of its own. */
const LARGEST_EXTENSION = 1 << 20;

/** The offset and the size of each field of a header that is read. */
const FIELDS = { name: [0, 100], size: [124, 12], checksum: [148, 8], magic: [257, 6], prefix: [345, 155] };
const TYPE_OFFSET = 156;

const decoder = new TextDecoder();
const textOf = (bytes: Uint8Array) => decoder.decode(bytes).split("\0", 1)[0];

export function badPack(reason: string): DlError {
  return new DlError("BAD_OBJECT", printable(reason));
}

/** The regular files of a tar file, by their paths, which have no "." or ".." in them. The bytes are views. */
export function readTar(tar: Uint8Array): Map<string, Uint8Array> {
  const files = new Map<string, Uint8Array>();
  /** The name that an extended header has given to the next entry. */
  let longName: string | undefined;
  for (let at = 0, count = 0; at < tar.length; count++) {
    const header = tar.subarray(at, at + BLOCK);
    if (header.every((byte) => byte === 0)) break;
    if (count === MOST_ENTRIES) throw new DlError("LIMIT", `the pack has more than ${MOST_ENTRIES} entries`);
    const { name, type, size } = readHeader(header, at);
    const body = tar.subarray(at + BLOCK, at + BLOCK + size);
    if (body.length < size) throw badPack(`the pack is truncated: ${name} claims ${size} bytes`);
    at += BLOCK + Math.ceil(size / BLOCK) * BLOCK;
    if ("xLgK".includes(type)) {
      if (size > LARGEST_EXTENSION) throw new DlError("LIMIT", "the pack has an extended header over 1 MiB");
      if (type === "L") longName = textOf(body);
      if (type === "x") longName = /(?:^|\n)\d+ path=([^\n]*)\n/.exec(decoder.decode(body))?.[1] ?? longName;
      continue;
    }
    addEntry(files, pathOf(longName ?? name), type, body);
    longName = undefined;
  }
  return files;
}

function readHeader(header: Uint8Array, offset: number): { name: string; type: string; size: number } {
  const bytesOf = ([start, size]: number[]) => header.subarray(start, start + size);
  const numberOf = (field: number[]) => {
    const digits = textOf(bytesOf(field)).trim();
    return /^[0-7]+$/.test(digits) ? Number.parseInt(digits, 8) : null;
  };
  const sum = (bytes: Uint8Array) => bytes.reduce((total, byte) => total + byte, 0);
  // The checksum counts its own field as spaces.
  const checksum = sum(header) - sum(bytesOf(FIELDS.checksum)) + FIELDS.checksum[1] * 0x20;
  if (header.length < BLOCK || numberOf(FIELDS.checksum) !== checksum)
    throw badPack(`the pack is corrupt or truncated: bad tar header at byte ${offset}`);
  // GNU's format, whose magic is "ustar ", keeps other things where POSIX's has the prefix.
  const prefix = textOf(bytesOf(FIELDS.magic)) === "ustar" ? textOf(bytesOf(FIELDS.prefix)) : "";
  const name = (prefix && `${prefix}/`) + textOf(bytesOf(FIELDS.name));
  const size = numberOf(FIELDS.size);
  // Only a size of 8 GiB or more needs another form than octal.
  if (size === null)
    throw badPack(`the pack is corrupt: ${name} claims a size that is too large, or no number`);
  return { name, type: String.fromCharCode(header[TYPE_OFFSET] || 0x30), size };
}

function pathOf(name: string): string {
  if (name.length > LONGEST_NAME) throw new DlError("LIMIT", "the pack has a name over 4096 characters");
  const parts = name.split(/[/\\]/);
  if (/^([/\\]|[a-z]:)/i.test(name) || parts.includes(".."))
    throw badPack(`the name ${name} leads out of the pack`);
  return parts.filter((part) => part !== "" && part !== ".").join("/");
}

function addEntry(files: Map<string, Uint8Array>, path: string, type: string, body: Uint8Array): void {
  if (type === "5") return;
  if (type === "1" || type === "2")
    throw badPack(`${path} in the pack is a link: store the file itself, under the name that is needed`);
  if (type !== "0" && type !== "7") throw badPack(`${path} in the pack is neither a file nor a directory`);
  if (files.has(path)) throw badPack(`the pack has two files called ${path}`);
  files.set(path, body);
}
