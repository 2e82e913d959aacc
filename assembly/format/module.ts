// Parses the standard sections that linking needs. The engine validates the rest.

import { Code } from "../../abi/protocol";
import { fail } from "../support/failure";
import { joined } from "../support/text";
import { Writer } from "../support/writer";
import { DataSegment, GlobalInfo, Image, Limits, Section } from "./image";
import {
  COMPACT_IMPORTS,
  COMPACT_IMPORTS_OF_ONE_TYPE,
  EXTERNREF,
  FUNCREF,
  HAS_MAXIMUM,
  HAS_PAGE_SIZE,
  I32,
  IS_64_BIT,
  IS_SHARED,
  NULLABLE_REFERENCE,
  Opcode,
  REFERENCE,
  TABLE_WITH_INITIALISER,
  V128,
} from "./opcodes";
import { newWindow, Reader } from "./reader";
import { Definition, Kind, Name, Origin, Records, Reference, SymbolTable } from "./symbols";

/** More imports or exports than any engine accepts. */
const MOST_SYMBOLS: u32 = 1_000_000;

const NUMBER_LETTERS: StaticArray<string> = ["v", "d", "f", "j", "i"];

function unsupported(what: string): bool {
  return fail(Code.Unsupported, "it uses " + what);
}

function typeLetter(type: u32): string {
  if (type >= V128 && type <= I32) return NUMBER_LETTERS[type - V128];
  return type == FUNCREF ? "r" : type == EXTERNREF ? "e" : type == 0x69 ? "x" : "";
}

/** The long spellings of funcref and externref give the short ones. Any other typed reference gives its first byte. */
function readValueType(image: Image, reader: Reader): u32 {
  const type = reader.byte();
  if (type != NULLABLE_REFERENCE && type != REFERENCE) return type;
  image.novelty = "typed references";
  // An abstract type is a negative number of one byte.
  const short = reader.signed() + 0x80;
  return type == NULLABLE_REFERENCE && (short == FUNCREF || short == EXTERNREF) ? short : type;
}

export function readTypes(image: Image, reader: Reader): bool {
  const garbageCollected = "garbage-collected types or typed references: build it for linear memory";
  for (let left = reader.count(3); left && reader.ok; left--) {
    const form = reader.byte();
    if (form >= 0x4e && form < 0x60) return unsupported(garbageCollected);
    if (form != 0x60) reader.reject();
    const letters: string[] = [];
    for (let side = 0; side < 2; side++) {
      if (side) letters.push(">");
      const count = reader.count();
      if (count > 1000) reader.reject();
      for (let i: u32 = 0; i < count && reader.ok; i++) {
        const code = readValueType(image, reader);
        const letter = typeLetter(code);
        if (letter == "" && code >= 0x63 && code <= 0x74) return unsupported(garbageCollected);
        if (letter == "") reader.reject();
        letters.push(letter);
      }
    }
    image.types.push(joined(letters, ""));
  }
  return true;
}

function readTypeIndex(image: Image, reader: Reader): u32 {
  const index = reader.leb();
  return index < <u32>image.types.length ? index : reader.reject();
}

function readLimits(reader: Reader): Limits | null {
  const flags = reader.byte();
  if (flags > 15) reader.reject();
  else if (flags & IS_64_BIT) {
    unsupported("memory64: build it for wasm32");
    return null;
  }
  const limits = new Limits();
  limits.minimum = reader.leb();
  if (flags & HAS_MAXIMUM) limits.maximum = reader.leb();
  limits.shared = (flags & IS_SHARED) != 0;
  if (limits.maximum < limits.minimum) reader.reject();
  const pageBits = flags & HAS_PAGE_SIZE ? reader.leb() : 16;
  // JavaScript has no way to make such a memory.
  if (pageBits == 0 && reader.ok) {
    unsupported("custom page sizes: link it without --page-size");
    return null;
  }
  if (pageBits != 16) reader.reject();
  return limits;
}

function readMemory(image: Image, reader: Reader, imported: bool): bool {
  const limits = readLimits(reader);
  if (!limits) return false;
  if (image.memory && reader.ok) return unsupported("more than one memory");
  if (limits.minimum > 65536) reader.reject();
  limits.imported = imported;
  image.memory = limits;
  return true;
}

function readTable(image: Image, reader: Reader, imported: bool): bool {
  const isInitialised = !imported && reader.more && <u32>load<u8>(reader.pointer) == TABLE_WITH_INITIALISER;
  if (isInitialised && (!reader.byte() || reader.byte())) reader.reject();
  const typeStart = reader.pointer;
  const type = readValueType(image, reader);
  const typeSize = <u32>(reader.pointer - typeStart);
  const limits = readLimits(reader);
  if (!limits) return false;
  limits.imported = imported;
  if (type == FUNCREF || type == EXTERNREF) limits.elementType.byte(type);
  else limits.elementType.copy(typeStart, typeSize);
  if (isInitialised) {
    const start = reader.pointer;
    readConstant(image, reader);
    limits.initialiser = new Writer().copy(start, <u32>(reader.pointer - start));
    image.novelty = "a table with an initialiser";
  } else if (type == FUNCREF && image.importedTables + image.definedTables.length == 0) image.table = limits;
  if (imported) image.importedTables++;
  else {
    image.definedTables.push(limits);
    image.definedSlots += limits.minimum;
  }
  return true;
}

function readName(reader: Reader, name: Name): void {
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

// The older spellings are ordinary C names too, which an object asks for through the GOT.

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

function symbolCount(reader: Reader): i32 {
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

/** Reads the run that stands in the place of one import. Gives the index after it, or -1. */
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

export function readFunctions(image: Image, reader: Reader): bool {
  for (let left = reader.count(); left; left--) image.functionTypes.push(readTypeIndex(image, reader));
  return true;
}

export function readTables(image: Image, reader: Reader): bool {
  for (let left = reader.count(3); left && reader.ok; left--)
    if (!readTable(image, reader, false)) return false;
  return true;
}

export function readMemories(image: Image, reader: Reader): bool {
  for (let left = reader.count(2); left && reader.ok; left--)
    if (!readMemory(image, reader, false)) return false;
  return true;
}

export function readTags(image: Image, reader: Reader): bool {
  for (let left = reader.count(2); left; left--) {
    reader.byte();
    image.definedTags.push(readTypeIndex(image, reader));
  }
  return true;
}

/** The value of a global as an address with the object's bases taken as zero, or -1. */
export function globalValue(image: Image, index: u32): i64 {
  if (index < image.importedGlobals) return image.baseGlobals.includes(index) ? 0 : -1;
  index -= image.importedGlobals;
  return index < <u32>image.globalValues.length ? image.globalValues[index] : -1;
}

/** Evaluates a constant expression that is a sum of numbers and bases. Any other gives -1. */
function readConstant(image: Image, reader: Reader): i64 {
  let sum: u32 = 0;
  let known = true;
  for (let opcode: i32 = reader.byte(); opcode != Opcode.End && reader.ok; opcode = reader.byte()) {
    if (opcode == Opcode.I32Const) sum += reader.signed();
    else if (opcode == Opcode.GlobalGet) {
      const value = globalValue(image, reader.leb());
      known = known && value >= 0;
      sum += <u32>value;
    } else if (opcode != Opcode.I32Add) {
      known = false;
      if (opcode == Opcode.I64Const || opcode == Opcode.RefNull || opcode == Opcode.RefFunc) reader.signed();
      else if (opcode == Opcode.F32Const) reader.skip(4);
      else if (opcode == Opcode.F64Const) reader.skip(8);
      else if (opcode == Opcode.VectorPrefix) reader.skip(17);
      else if (
        opcode != Opcode.I32Sub &&
        opcode != Opcode.I32Mul &&
        (opcode < Opcode.I64Add || opcode > Opcode.I64Mul)
      )
        reader.reject();
    }
  }
  return known ? <i64>sum : -1;
}

export function readGlobals(image: Image, reader: Reader): bool {
  const values = new StaticArray<i64>(reader.count(4));
  image.globalValues = values;
  for (let i = 0; i < values.length && reader.ok; i++) {
    readValueType(image, reader);
    const mutable = reader.byte() == 1;
    const literal = reader.more && load<u8>(reader.pointer) == Opcode.I32Const;
    const value = readConstant(image, reader);
    values[i] = mutable ? -1 : value;
    if (i > 0) continue;
    const first = new GlobalInfo();
    first.value = value;
    first.mutable = mutable;
    first.literal = literal;
    first.end = reader.position;
    image.firstGlobal = first;
  }
  return true;
}

export function readExports(image: Image, reader: Reader): bool {
  image.retained.push(reader.buffer);
  const definitions = new Records<Definition>(symbolCount(reader));
  image.definitions = definitions;
  image.symbols = new SymbolTable(definitions.length);
  for (let i = 0; i < definitions.length && reader.ok; i++) {
    const definition = definitions.at(i);
    readName(reader, definition);
    definition.kind = reader.byte();
    definition.index = reader.leb();
    if (definition.kind == Kind.Function) {
      if (definition.index < <u32>image.functionTypes.length)
        definition.type = image.functionTypes[definition.index];
      else reader.reject();
      definition.value = image.exportedFunctions++;
    } else {
      const defined = definition.kind == Kind.Global && definition.index >= image.importedGlobals;
      const value = defined ? globalValue(image, definition.index) : -1;
      definition.value = <u32>value;
      definition.hidden = value < 0;
    }
    if (definition.kind > Kind.Tag || !image.symbols.add(definition)) reader.reject();
  }
  return true;
}

/** Notes which functions the module itself puts in the table, and how far its entries reach. */
export function readElements(image: Image, reader: Reader): bool {
  const offsets = new StaticArray<u32>(image.functionTypes.length);
  image.elementOffsets = offsets;
  for (let left = reader.count(3); left && reader.ok; left--) {
    const flags = reader.leb();
    if (flags > 7) reader.reject();
    const table = (flags & 3) == 2 ? reader.leb() : 0;
    const start = flags & 1 ? -1 : readConstant(image, reader);
    if (flags & 3) readValueType(image, reader);
    const count = reader.count();
    const placed = table == 0 && start >= 0 && image.table !== null;
    if (placed && count)
      image.tableSize = <u32>min<i64>(max<i64>(image.tableSize, start + count), i32.MAX_VALUE);
    for (let i: u32 = 0; i < count && reader.ok; i++) {
      const index = flags & 4 ? readElementExpression(reader) : reader.leb();
      if (!placed || index < image.importedFunctions || index >= <u32>offsets.length) continue;
      if (offsets[index] == 0) offsets[index] = <u32>start + i + 1;
    }
  }
  return true;
}

function readElementExpression(reader: Reader): u32 {
  const opcode: i32 = reader.byte();
  const operand = reader.leb();
  if (reader.byte() != Opcode.End) reader.reject();
  return opcode == Opcode.RefFunc ? operand : u32.MAX_VALUE;
}

/** Reads the headers of the data segments and leaves their bytes in the file. */
export function readSegments(image: Image, section: Section): bool {
  const reader = newWindow().load(section.body, section.end);
  let left = reader.leb();
  if (left > MOST_SYMBOLS) return false;
  for (let position = reader.position; left && reader.ok; left--) {
    const flags = reader.load(position, section.end).leb();
    if (flags > 2 || (flags == 2 && reader.leb() != 0)) return false;
    const address = flags == 1 ? -1 : readConstant(image, reader);
    const size = reader.leb();
    if (size > section.end - reader.position) return false;
    const segment = new DataSegment(reader.position, size);
    segment.active = flags != 1;
    segment.address = address;
    image.segments.push(segment);
    position = reader.position + size;
  }
  return reader.ok;
}
