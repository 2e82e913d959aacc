// Evaluates constant expressions, as far as they are addresses.

import { Image } from "./image";
import { Opcode } from "./opcodes";
import { Reader } from "./reader";

/** The value of a global as an address with the object's bases taken as zero, or -1. */
export function globalValue(image: Image, index: u32): i64 {
  if (index < image.importedGlobals) return image.baseGlobals.includes(index) ? 0 : -1;
  index -= image.importedGlobals;
  return index < <u32>image.globalValues.length ? image.globalValues[index] : -1;
}

/** Evaluates a constant expression that is a sum of numbers and bases. Any other gives -1. */
export function readConstant(image: Image, reader: Reader): i64 {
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
