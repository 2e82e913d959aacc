// Parses the standard sections that linking needs. The engine validates the rest.

import { globalValue, readConstant } from "./constants";
import { DataSegment, GlobalInfo, Image, Section } from "./image";
import { MOST_SYMBOLS, readName, symbolCount } from "./imports";
import { Opcode } from "./opcodes";
import { newWindow, Reader } from "./reader";
import { Definition, Kind, Records, SymbolTable } from "./symbols";
import { readMemory, readTable, readTypeIndex, readValueType } from "./types";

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
