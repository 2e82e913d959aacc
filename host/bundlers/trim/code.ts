// Finds the instructions that name a function, a global or an address.

import type { Reader } from "./binary.js";

export const Op = {
  unreachable: 0x00,
  block: 0x02,
  loop: 0x03,
  if: 0x04,
  try: 0x06,
  catch: 0x07,
  throw: 0x08,
  rethrow: 0x09,
  end: 0x0b,
  br: 0x0c,
  brIf: 0x0d,
  brTable: 0x0e,
  call: 0x10,
  callIndirect: 0x11,
  returnCall: 0x12,
  returnCallIndirect: 0x13,
  delegate: 0x18,
  localGet: 0x20,
  globalGet: 0x23,
  globalSet: 0x24,
  tableSet: 0x26,
  i32Load: 0x28,
  i32Store: 0x36,
  i64Store32: 0x3e,
  memorySize: 0x3f,
  memoryGrow: 0x40,
  i32Const: 0x41,
  i64Const: 0x42,
  f32Const: 0x43,
  f64Const: 0x44,
  i32Add: 0x6a,
  lastNumeric: 0xc4,
  refFunc: 0xd2,
  miscellaneous: 0xfc,
  atomic: 0xfe,
} as const;

/** An instruction with one operand that may have to change, one that names a type, or a store. */
export interface Site {
  op: number;
  value: number;
  start: number;
  end: number;
}

export interface Code {
  bytes: Uint8Array;
  sites: Site[];
}

const FUNCTION_OPS: number[] = [Op.call, Op.returnCall, Op.refFunc];
const GLOBAL_OPS: number[] = [Op.globalGet, Op.globalSet];
const BLOCK_OPS: number[] = [Op.block, Op.loop, Op.if, Op.try];
const INDIRECT_OPS: number[] = [Op.callIndirect, Op.returnCallIndirect];
export const namesType = ({ op }: Site) => BLOCK_OPS.includes(op) || INDIRECT_OPS.includes(op);
export const namesFunction = ({ op }: Site) => FUNCTION_OPS.includes(op);
export const namesGlobal = ({ op }: Site) => GLOBAL_OPS.includes(op);

const ONE_OPERAND = new Set<number>([
  ...[Op.catch, Op.throw, Op.rethrow, Op.delegate, Op.br, Op.brIf],
  ...[Op.memorySize, Op.memoryGrow, Op.i64Const],
]);
/** unreachable, nop, else, end, return, catch_all, drop and select. */
const NO_OPERAND = new Set([0x00, 0x01, 0x05, 0x0b, 0x0f, 0x19, 0x1a, 0x1b]);
/** By the number after the prefix: eight conversions, then memory.init, data.drop, memory.copy and memory.fill. */
const MISCELLANEOUS_OPERANDS = [0, 0, 0, 0, 0, 0, 0, 0, 2, 1, 2, 1];
const ATOMIC_FENCE = 3;

/** Reads instructions to the reader's end or, for a constant expression, to the first `end`. */
export function readCode(reader: Reader, isExpression = false): Code {
  const base = reader.at;
  const sites: Site[] = [];
  for (let op = -1; isExpression ? op !== Op.end : reader.more; ) {
    const start = reader.at - base;
    op = reader.byte();
    const value = readOperands(reader, op);
    if (value !== undefined) sites.push({ op, value, start, end: reader.at - base });
  }
  return { bytes: reader.bytes.subarray(base, reader.at), sites };
}

/** Gives a value if the instruction is a site. */
function readOperands(reader: Reader, op: number): number | undefined {
  if (op === Op.i32Const) return reader.leb(true);
  if (FUNCTION_OPS.includes(op) || GLOBAL_OPS.includes(op)) return reader.leb();
  if (BLOCK_OPS.includes(op) || INDIRECT_OPS.includes(op)) {
    // A block's operand is negative if it is a value type and not a type index. An indirect call's type index
    // is followed by a table index.
    const type = reader.leb(BLOCK_OPS.includes(op));
    if (INDIRECT_OPS.includes(op)) reader.leb();
    return type < 0 ? undefined : type;
  }
  if (op === Op.f32Const || op === Op.f64Const) reader.take(op === Op.f32Const ? 4 : 8);
  else for (let count = operandCount(reader, op); count > 0; count--) reader.leb();
  return op === Op.i32Store ? 0 : undefined;
}

function operandCount(reader: Reader, op: number): number {
  if (NO_OPERAND.has(op) || (op > Op.f64Const && op <= Op.lastNumeric)) return 0;
  if (ONE_OPERAND.has(op) || (op >= Op.localGet && op <= Op.tableSet)) return 1;
  if (op >= Op.i32Load && op <= Op.i64Store32) return 2;
  if (op === Op.brTable) return reader.leb() + 1;
  if (op === Op.atomic) return reader.leb() === ATOMIC_FENCE ? 1 : 2;
  const count = op === Op.miscellaneous ? MISCELLANEOUS_OPERANDS[reader.leb()] : undefined;
  if (count === undefined) throw new RangeError(`unknown instruction 0x${op.toString(16)}`);
  return count;
}

/**
 * Splits straight-line code after each instruction with opcode `op`. Code after the last such instruction is
 * dropped.
 */
export function statementsOf({ bytes, sites }: Code, op: number): Code[] {
  const statements: Code[] = [];
  let first = 0;
  let base = 0;
  for (const [index, site] of sites.entries()) {
    if (site.op !== op) continue;
    const moved = (each: Site) => ({ ...each, start: each.start - base, end: each.end - base });
    statements.push({
      bytes: bytes.subarray(base, site.end),
      sites: sites.slice(first, index + 1).map(moved),
    });
    [first, base] = [index + 1, site.end];
  }
  return statements;
}
