// Parses the standard sections that linking needs. The engine validates the rest.

import { Code } from "../../abi/protocol";
import { fail } from "../support/failure";
import { DataSegment, GlobalInfo, Image, Limits, Section } from "./image";
import { newWindow, Reader } from "./reader";
import { Definition, Kind, Name, Origin, Records, Reference, SymbolTable } from "./symbols";

export const I32: u32 = 0x7f;
export const FUNCREF: u32 = 0x70;

/** More imports or exports than any engine accepts. */
const MOST_SYMBOLS: u32 = 1_000_000;

function unsupported(what: string): bool {
  return fail(Code.Unsupported, "it uses " + what);
}

function typeLetter(type: u32): string {
  if (type >= 0x7b && type <= I32) return "vdfji".charAt(type - 0x7b);
  return type == FUNCREF ? "r" : type == 0x6f ? "e" : type == 0x69 ? "x" : "";
}

function readValueType(reader: Reader): u32 {
  const type = reader.byte();
  if (type == 0x63 || type == 0x64) reader.signed();
  return type;
}

export function readTypes(image: Image, reader: Reader): bool {
  const garbageCollected = "garbage-collected types or typed references: build it for linear memory";
  for (let left = reader.count(3); left && reader.ok; left--) {
    const form = reader.byte();
    if (form >= 0x4e && form < 0x60) return unsupported(garbageCollected);
    if (form != 0x60) reader.reject();
    let type = "";
    for (let side = 0; side < 2; side++) {
      if (side) type += ">";
      const count = reader.count();
      if (count > 1000) reader.reject();
      for (let i: u32 = 0; i < count && reader.ok; i++) {
        const code = reader.byte();
        const letter = typeLetter(code);
        if (letter == "" && code >= 0x63 && code <= 0x74) return unsupported(garbageCollected);
        if (letter == "") reader.reject();
        type += letter;
      }
    }
    image.types.push(type);
  }
  return true;
}

function readTypeIndex(image: Image, reader: Reader): u32 {
  const index = reader.leb();
  return index < <u32>image.types.length ? index : reader.reject();
}

function readLimits(reader: Reader): Limits | null {
  const flags = reader.byte();
  if (flags > 7) reader.reject();
  else if (flags & 4) {
    unsupported("memory64: build it for wasm32");
    return null;
  }
  const limits = new Limits();
  limits.minimum = reader.leb();
  if (flags & 1) limits.maximum = reader.leb();
  limits.shared = (flags & 2) != 0;
  if (limits.maximum < limits.minimum) reader.reject();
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
  const type = readValueType(reader);
  const limits = readLimits(reader);
  if (!limits) return false;
  limits.imported = imported;
  limits.elementType = type;
  if (type == FUNCREF && image.importedTables + image.definedTables.length == 0) image.table = limits;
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
  reference.type = readValueType(reader);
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
  for (let i = 0; i < references.length && reader.ok; i++) {
    const reference = references.at(i);
    readName(reader, reference);
    reference.origin = originOf(reference);
    reference.modulePointer = reference.pointer;
    reference.moduleLength = reference.length;
    readName(reader, reference);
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
  }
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
  for (let opcode = reader.byte(); opcode != 0x0b && reader.ok; opcode = reader.byte()) {
    if (opcode == 0x41) sum += reader.signed();
    else if (opcode == 0x23) {
      const value = globalValue(image, reader.leb());
      known = known && value >= 0;
      sum += <u32>value;
    } else if (opcode != 0x6a) {
      known = false;
      if (opcode == 0x42 || opcode == 0xd0 || opcode == 0xd2) reader.signed();
      else if (opcode == 0x43) reader.skip(4);
      else if (opcode == 0x44) reader.skip(8);
      else if (opcode == 0xfd) reader.skip(17);
      else if (opcode != 0x6b && opcode != 0x6c && (opcode < 0x7c || opcode > 0x7e)) reader.reject();
    }
  }
  return known ? <i64>sum : -1;
}

export function readGlobals(image: Image, reader: Reader): bool {
  const values = new StaticArray<i64>(reader.count(4));
  image.globalValues = values;
  for (let i = 0; i < values.length && reader.ok; i++) {
    readValueType(reader);
    const mutable = reader.byte() == 1;
    const literal = reader.more && load<u8>(reader.pointer) == 0x41;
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
    if (flags & 3) readValueType(reader);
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
  const opcode = reader.byte();
  const operand = reader.leb();
  if (reader.byte() != 0x0b) reader.reject();
  return opcode == 0xd2 ? operand : u32.MAX_VALUE;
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
