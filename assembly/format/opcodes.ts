// The codes of the binary format that the core reads or writes.

export { Opcode } from "../../abi/opcodes";

export const I32: u32 = 0x7f;
export const V128: u32 = 0x7b;
export const FUNCREF: u32 = 0x70;
export const EXTERNREF: u32 = 0x6f;
/** Each of these two is followed by the type that is referred to. */
export const NULLABLE_REFERENCE: u32 = 0x63;
export const REFERENCE: u32 = 0x64;

/** The flags of limits. */
export const HAS_MAXIMUM: u32 = 1;
export const IS_SHARED: u32 = 2;
export const IS_64_BIT: u32 = 4;
export const HAS_PAGE_SIZE: u32 = 8;

export const TABLE_WITH_INITIALISER: u32 = 0x40;
/** In place of an import's kind: a run of imports from one module, with a type each or with one for all. */
export const COMPACT_IMPORTS: u32 = 0x7f;
export const COMPACT_IMPORTS_OF_ONE_TYPE: u32 = 0x7e;

/** What follows `Opcode.BulkPrefix`. */
export enum BulkOpcode {
  MemoryInit = 8,
  DataDrop = 9,
  MemoryFill = 11,
}
