// The codes of the binary format that the core reads or writes.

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

export enum Opcode {
  Nop = 0x01,
  Block = 0x02,
  If = 0x04,
  Else = 0x05,
  End = 0x0b,
  Branch = 0x0c,
  BranchIf = 0x0d,
  BranchTable = 0x0e,
  Call = 0x10,
  CallIndirect = 0x11,
  Drop = 0x1a,
  LocalGet = 0x20,
  LocalSet = 0x21,
  LocalTee = 0x22,
  GlobalGet = 0x23,
  GlobalSet = 0x24,
  I32Load = 0x28,
  I32Const = 0x41,
  I64Const = 0x42,
  F32Const = 0x43,
  F64Const = 0x44,
  I32Add = 0x6a,
  I32Sub = 0x6b,
  I32Mul = 0x6c,
  I64Add = 0x7c,
  I64Mul = 0x7e,
  RefNull = 0xd0,
  RefFunc = 0xd2,
  BulkPrefix = 0xfc,
  VectorPrefix = 0xfd,
  AtomicPrefix = 0xfe,
}

/** What follows `Opcode.BulkPrefix`. */
export enum BulkOpcode {
  MemoryInit = 8,
  DataDrop = 9,
  MemoryFill = 11,
}
