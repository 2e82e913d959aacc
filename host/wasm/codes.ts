// The numbers of the WebAssembly binary format. A bundle keeps only those that its code uses.

export { Opcode as Op } from "../../abi/opcodes.js";
export { Kind, SectionId } from "../../abi/sections.js";

/** The first byte of a type. */
export enum Type {
  I32 = 0x7f,
  I64 = 0x7e,
  F32 = 0x7d,
  F64 = 0x7c,
  V128 = 0x7b,
  Funcref = 0x70,
  Externref = 0x6f,
  Exnref = 0x69,
  /** `(ref …)` and `(ref null …)`. The type that is referred to follows. */
  Reference = 0x64,
  NullableReference = 0x63,
  Function = 0x60,
  Struct = 0x5f,
  Array = 0x5e,
  Subtype = 0x50,
  FinalSubtype = 0x4f,
  RecursiveGroup = 0x4e,
  /** The type of a block that gives no value. */
  Empty = 0x40,
}

/** The flags in the limits of a memory or a table. */
export enum Limit {
  HasMaximum = 1,
  Shared = 2,
  HasPageSize = 8,
}

/** The subsections of the `name` section. */
export enum Names {
  Module = 0,
  Functions = 1,
  Data = 9,
}

/** The subsections of the `dylink.0` section. */
export enum Dylink {
  Needed = 2,
  ImportInfo = 4,
  RuntimePath = 5,
}

/** What starts the body of a function that has no locals but its parameters. */
export const NO_LOCALS = 0;
