// Parses the types of functions, memories and tables.

import { Code } from "../../abi/protocol";
import { fail } from "../support/failure";
import { joined } from "../support/text";
import { Writer } from "../support/writer";
import { readConstant } from "./constants";
import { Image, Limits } from "./image";
import {
  EXTERNREF,
  FUNCREF,
  HAS_MAXIMUM,
  HAS_PAGE_SIZE,
  I32,
  IS_64_BIT,
  IS_SHARED,
  NULLABLE_REFERENCE,
  REFERENCE,
  TABLE_WITH_INITIALISER,
  V128,
} from "./opcodes";
import { Reader } from "./reader";

const NUMBER_LETTERS: StaticArray<string> = ["v", "d", "f", "j", "i"];

function unsupported(what: string): bool {
  return fail(Code.Unsupported, "it uses " + what);
}

function typeLetter(type: u32): string {
  if (type >= V128 && type <= I32) return NUMBER_LETTERS[type - V128];
  return type == FUNCREF ? "r" : type == EXTERNREF ? "e" : type == 0x69 ? "x" : "";
}

/**
 * Reads a value type. The long encodings of funcref and externref are returned as the one-byte ones. For any
 * other typed reference, its first byte is returned.
 */
export function readValueType(image: Image, reader: Reader): u32 {
  const type = reader.byte();
  if (type != NULLABLE_REFERENCE && type != REFERENCE) return type;
  image.newFeature = "typed references";
  // An abstract type is a negative number of one byte.
  const short = reader.signed() + 0x80;
  return type == NULLABLE_REFERENCE && (short == FUNCREF || short == EXTERNREF) ? short : type;
}

export function readTypes(image: Image, reader: Reader): bool {
  const garbageCollected = "garbage-collected types or typed references: build it for linear memory";
  for (let left = reader.count(2); left && reader.ok; left--) {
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

export function readTypeIndex(image: Image, reader: Reader): u32 {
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

export function readMemory(image: Image, reader: Reader, imported: bool): bool {
  const limits = readLimits(reader);
  if (!limits) return false;
  if (image.memory && reader.ok) return unsupported("more than one memory");
  if (limits.minimum > 65536) reader.reject();
  limits.imported = imported;
  image.memory = limits;
  return true;
}

export function readTable(image: Image, reader: Reader, imported: bool): bool {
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
    image.newFeature = "a table with an initialiser";
  } else if (type == FUNCREF && image.importedTables + image.definedTables.length == 0) image.table = limits;
  if (imported) image.importedTables++;
  else {
    image.definedTables.push(limits);
    image.definedSlots += limits.minimum;
  }
  return true;
}
