// Reads and writes instructions. An instruction is an opcode and a flat list of numbers, in the order of the
// file: `call_indirect` has [type, table], and `br_table` has [count, ...labels, default]. `i64.const` has two
// numbers, its low and its high 32 bits. A floating-point or vector constant has one number for each byte.

import { Op, Type } from "./codes.js";
import { Cursor, malformed } from "./cursor.js";
import { leb, type Piece, signedLeb } from "./encode.js";
import { FIRST_PREFIX, type Form, formOf, PREFIXED } from "./operands.js";

/** Reads or writes one number, which is encoded as its letter in a `Form` says. */
interface Fields {
  field(letter: string): number;
}

/** The bit of an alignment which says that a memory's index follows. */
const NAMES_MEMORY = 0x40;
/** `catch` and `catch_ref` come before `catch_all`, which names no tag. */
const CATCH_ALL = 2;

/** Reading and writing both go through this, so they cannot disagree about an instruction's shape. */
function eachField(form: Form, fields: Fields): void {
  for (let at = 0; at < form.length; at++) {
    let times = 1;
    if (form[at] === "*") {
      times = fields.field("u");
      at++;
    }
    for (; times > 0; times--) operand(form[at], fields);
  }
}

function operand(letter: string, fields: Fields): void {
  if (letter === "t") {
    // A type index is positive. Any other type is one byte, which reads as a negative number.
    const type = fields.field("s");
    if (type + 0x80 === Type.Reference || type + 0x80 === Type.NullableReference) fields.field("s");
  } else if (letter === "m") {
    if (fields.field("u") & NAMES_MEMORY) fields.field("u");
    fields.field("u");
  } else if (letter === "c") {
    if (fields.field("b") < CATCH_ALL) fields.field("u");
    fields.field("u");
  } else fields.field(letter);
}

/**
 * Goes through code one instruction at a time:
 *
 *   for (const code = file.code(body); code.more; )
 *     if (code.next() === Op.Call) console.log(`${code.start} to ${code.at} calls ${code.operands[0]}`);
 */
export class Decoder extends Cursor implements Fields {
  /** Where the latest instruction starts. It ends at `at`. */
  start = 0;
  /** The operands of the latest instruction. */
  operands: number[] = [];

  /** Reads an instruction, and gives its opcode. */
  next(): Op {
    this.start = this.at;
    let op = this.byte();
    if (op >= FIRST_PREFIX) {
      const code = this.leb();
      op = code < PREFIXED ? op * PREFIXED + code : malformed();
    }
    this.operands = [];
    eachField(formOf(op), this);
    return op;
  }

  field(letter: string): number {
    const value = letter === "b" ? this.byte() : letter === "l" ? this.#wide() : this.leb(letter === "s");
    this.operands.push(value);
    return value;
  }

  /** Adds the low half of an i64 to the operands, and gives the high half. */
  #wide(): number {
    let [value, bits, byte] = [0n, 0, 0x80];
    for (; byte >= 0x80; bits += 7) {
      byte = bits < 64 ? this.byte() : malformed();
      value |= BigInt(byte & 0x7f) << BigInt(bits);
    }
    value = BigInt.asIntN(bits, value);
    this.operands.push(Number(BigInt.asUintN(32, value)));
    return Number(value >> 32n);
  }
}

/** Passes over a constant expression, such as a global's initial value. No such expression has a block. */
export function skipExpression(cursor: Cursor): void {
  const decoder = new Decoder(cursor.bytes, cursor.at, cursor.end);
  while (decoder.next() !== Op.End);
  cursor.at = decoder.at;
}

/** Encodes an instruction in as few bytes as it can have: `instruction(Op.I32Const, -16)`. */
export function instruction(op: Op, operands: number | number[] = []): Piece {
  const values = typeof operands === "number" ? [operands] : operands;
  const pieces: Piece[] = op < PREFIXED ? [op] : [op >> 16, leb(op % PREFIXED)];
  let next = 0;
  eachField(formOf(op), {
    field(letter) {
      const value = values[next++];
      if (letter === "l") pieces.push(wideLeb(BigInt(value) + (BigInt(values[next++]) << 32n)));
      else pieces.push(letter === "b" ? value : letter === "s" ? signedLeb(value) : leb(value));
      return value;
    },
  });
  return pieces;
}

function wideLeb(value: bigint): Piece {
  const isSafe = BigInt.asIntN(32, value) === value;
  return isSafe ? signedLeb(Number(value)) : [Number(value & 0x7fn) | 0x80, wideLeb(value >> 7n)];
}
