// The dynamic linking convention's own sections: `dylink.0` and its predecessor `dylink`.

import { Code } from "../../abi/protocol";
import { append } from "../support/collections";
import { fail } from "../support/failure";
import { Image, Needed } from "./image";
import { Reader } from "./reader";

enum Subsection {
  MemoryInfo = 1,
  Needed,
  ExportInfo,
  ImportInfo,
  RuntimePath,
}

const MOST_BYTES: u32 = 8 << 20;
const BINDING_MASK: u32 = 3;
const BINDING_WEAK: u32 = 1;
const SYMBOL_TLS: u32 = 0x100;

function readAlignment(reader: Reader): u32 {
  const exponent = reader.leb();
  return exponent > 30 ? reader.reject() : 1 << exponent;
}

function readMemoryInfo(image: Image, reader: Reader): void {
  image.memorySize = reader.leb();
  image.memoryAlignment = readAlignment(reader);
  // The element segments were measured first, so an object cannot declare fewer slots than it writes.
  image.tableSize = max(image.tableSize, reader.leb());
  image.tableAlignment = readAlignment(reader);
}

export function readNeeded(image: Image, reader: Reader): void {
  const names = reader.texts();
  for (let i = 0; i < names.length; i++) image.needed.push(new Needed(names[i]));
}

function readExportInfo(image: Image, reader: Reader): void {
  for (let left = reader.count(2); left; left--) {
    const definition = image.exported(reader.text());
    if (!(reader.leb() & SYMBOL_TLS) || !definition) continue;
    definition.threadLocal = true;
    image.exportsThreadLocals = true;
  }
}

function readImportInfo(image: Image, reader: Reader): void {
  for (let left = reader.count(3); left; left--) {
    // A weak symbol is listed under `env` even when it is imported from the GOT.
    reader.text();
    const name = reader.text();
    if ((reader.leb() & BINDING_MASK) == BINDING_WEAK) image.weak.set(name, name);
  }
}

/**
 * Refuses an oversized linking section, since a list of short names takes many times its size once parsed.
 */
export function checkSectionSize(reader: Reader): bool {
  return (
    reader.end - reader.position <= MOST_BYTES || fail(Code.Limit, "a linking section is larger than 8 MiB")
  );
}

export function readDylink(image: Image, reader: Reader): bool {
  if (!checkSectionSize(reader)) return false;
  while (reader.more) {
    const type = reader.byte();
    const part = reader.part();
    if (type == Subsection.MemoryInfo) readMemoryInfo(image, part);
    else if (type == Subsection.Needed) readNeeded(image, part);
    else if (type == Subsection.ExportInfo) readExportInfo(image, part);
    else if (type == Subsection.ImportInfo) readImportInfo(image, part);
    else if (type == Subsection.RuntimePath) append(image.runpath, part.texts());
    if (!part.ok) reader.reject();
  }
  return true;
}

export function readOldDylink(image: Image, reader: Reader): bool {
  if (!checkSectionSize(reader)) return false;
  readMemoryInfo(image, reader);
  if (reader.more) readNeeded(image, reader);
  // The last versions of this section had more fields here, which no loader needs.
  reader.position = reader.end;
  return true;
}
