// Parses the import section.

import { Image } from "./image";
import { COMPACT_IMPORTS, COMPACT_IMPORTS_OF_ONE_TYPE, FUNCREF, I32 } from "./opcodes";
import { Reader } from "./reader";
import { Kind, Name, Origin, Records, Reference } from "./symbols";
import { readMemory, readTable, readTypeIndex, readValueType } from "./types";

/** More imports or exports than any engine accepts. */
export const MOST_SYMBOLS: u32 = 1_000_000;

export function readName(reader: Reader, name: Name): void {
  const length = reader.count();
  name.assign(reader.pointer, length);
  reader.position += length;
}

function originOf(module: Name): Origin {
  if (module.is("env")) return Origin.Env;
  if (module.is("GOT.mem")) return Origin.GotMemory;
  if (module.is("GOT.func")) return Origin.GotFunction;
  return module.is("wasi_snapshot_preview1") ? Origin.Wasi : Origin.Other;
}

// The older spellings, `memoryBase` and `tableBase`, count only in `env`: imported from the GOT, they are
// ordinary C names.

export function isMemoryBase(reference: Reference): bool {
  return reference.is("__memory_base") || (reference.origin == Origin.Env && reference.is("memoryBase"));
}

export function isTableBase(reference: Reference): bool {
  return reference.is("__table_base") || (reference.origin == Origin.Env && reference.is("tableBase"));
}

function readImportedGlobal(image: Image, reader: Reader, reference: Reference): void {
  reference.type = readValueType(image, reader);
  reference.mutable = reader.byte() == 1;
  if (reference.isGot && reference.type != I32) reader.reject();
  if (reference.origin == Origin.Env && (isMemoryBase(reference) || isTableBase(reference))) {
    if (image.baseGlobals.length < 4) image.baseGlobals.push(image.importedGlobals);
  }
  image.importedGlobals++;
}

export function symbolCount(reader: Reader): i32 {
  const count = reader.count(3);
  return count > MOST_SYMBOLS ? reader.reject() : count;
}

export function readImports(image: Image, reader: Reader): bool {
  image.retained.push(reader.buffer);
  const references = new Records<Reference>(symbolCount(reader));
  image.references = references;
  for (let i = 0; i < references.length && reader.ok; ) {
    const first = references.at(i);
    readName(reader, first);
    first.origin = originOf(first);
    first.modulePointer = first.pointer;
    first.moduleLength = first.length;
    readName(reader, first);
    const form: u32 = !first.length && reader.more ? load<u8>(reader.pointer) : 0;
    if (form == COMPACT_IMPORTS || form == COMPACT_IMPORTS_OF_ONE_TYPE)
      i = readCompactImports(image, reader, i);
    else i = readDescription(image, reader, first) ? i + 1 : -1;
    if (i < 0) return false;
  }
  return true;
}

/** Reads a run of compact imports, which the section counts as one entry. Returns the next index, or -1. */
function readCompactImports(image: Image, reader: Reader, index: i32): i32 {
  const references = image.references;
  const head = changetype<Reference>(new ArrayBuffer(offsetof<Reference>()));
  memory.copy(changetype<usize>(head), changetype<usize>(references.at(index)), offsetof<Reference>());
  const shareType = reader.byte() == COMPACT_IMPORTS_OF_ONE_TYPE;
  const type = reader.position;
  // This reading is only to find the end of the description, so what it records is thrown away.
  if (shareType && !readDescription(imageWithTypesOf(image), reader, head)) return -1;
  const count = reader.count();
  if (<u32>references.length + count > MOST_SYMBOLS) return index + reader.reject();
  references.resize(references.length - 1 + count);
  for (let left = count; left && reader.ok; left--) {
    const reference = references.at(index++);
    memory.copy(changetype<usize>(reference), changetype<usize>(head), offsetof<Reference>());
    readName(reader, reference);
    const next = reader.position;
    if (shareType && reader.ok) reader.position = type;
    if (!readDescription(image, reader, reference)) return -1;
    if (shareType && reader.ok) reader.position = next;
  }
  return index;
}

function imageWithTypesOf(image: Image): Image {
  const other = new Image(0);
  other.types = image.types;
  return other;
}

function readDescription(image: Image, reader: Reader, reference: Reference): bool {
  reference.description = reader.pointer;
  reference.kind = reader.byte();
  if (reference.kind == Kind.Function) {
    reference.type = readTypeIndex(image, reader);
    image.functionTypes.push(reference.type);
    image.importedFunctions++;
  } else if (reference.kind == Kind.Global) {
    readImportedGlobal(image, reader, reference);
  } else if (reference.kind == Kind.Table) {
    const first = image.importedTables == 0;
    if (!readTable(image, reader, true)) return false;
    // Only table 0 can be the function table.
    reference.type = first && image.table ? FUNCREF : 0;
  } else if (reference.kind == Kind.Memory) {
    if (!readMemory(image, reader, true)) return false;
  } else if (reference.kind == Kind.Tag) {
    reader.byte();
    reference.type = readTypeIndex(image, reader);
    image.importedTags++;
  } else reader.reject();
  reference.descriptionSize = <u32>(reader.pointer - reference.description);
  return true;
}
