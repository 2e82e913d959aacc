// The numbers of the WebAssembly binary format. A bundle keeps only those that its code uses.

export { SectionId } from "../../abi/sections.js";

/** The kinds of import and export. */
export enum Kind {
  Function,
  Table,
  Memory,
  Global,
  Tag,
}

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

/** The instructions that the host looks for or writes. instructions.ts has the operands of all instructions. */
export enum Op {
  Unreachable = 0x00,
  Nop = 0x01,
  Block = 0x02,
  Loop = 0x03,
  If = 0x04,
  Else = 0x05,
  Try = 0x06,
  Catch = 0x07,
  Throw = 0x08,
  Rethrow = 0x09,
  ThrowRef = 0x0a,
  End = 0x0b,
  Br = 0x0c,
  BrIf = 0x0d,
  BrTable = 0x0e,
  Return = 0x0f,
  Call = 0x10,
  CallIndirect = 0x11,
  ReturnCall = 0x12,
  ReturnCallIndirect = 0x13,
  CallRef = 0x14,
  ReturnCallRef = 0x15,
  Delegate = 0x18,
  CatchAll = 0x19,
  Drop = 0x1a,
  Select = 0x1b,
  TryTable = 0x1f,
  LocalGet = 0x20,
  LocalSet = 0x21,
  LocalTee = 0x22,
  GlobalGet = 0x23,
  GlobalSet = 0x24,
  I32Load = 0x28,
  I32Store = 0x36,
  MemoryGrow = 0x40,
  I32Const = 0x41,
  I64Const = 0x42,
  I32Eqz = 0x45,
  I32Eq = 0x46,
  I32Ne = 0x47,
  I32LtS = 0x48,
  I32GtS = 0x4a,
  I32GtU = 0x4b,
  I32LeU = 0x4d,
  I32GeS = 0x4e,
  I64LeU = 0x58,
  I32Add = 0x6a,
  I32Sub = 0x6b,
  I32Mul = 0x6c,
  I32And = 0x71,
  I32Or = 0x72,
  I32Xor = 0x73,
  I32Shl = 0x74,
  I32ShrS = 0x75,
  I32ShrU = 0x76,
  I64Sub = 0x7d,
  I32WrapI64 = 0xa7,
  RefNull = 0xd0,
  RefFunc = 0xd2,
  MemoryInit = 0xfc_0008,
  MemoryCopy = 0xfc_000a,
  MemoryFill = 0xfc_000b,
  TableInit = 0xfc_000c,
  TableCopy = 0xfc_000e,
  TableGrow = 0xfc_000f,
  TableFill = 0xfc_0011,
  AtomicNotify = 0xfe_0000,
  AtomicWait32 = 0xfe_0001,
  AtomicWait64 = 0xfe_0002,
}

/** What starts the body of a function that has no locals but its parameters. */
export const NO_LOCALS = 0;
