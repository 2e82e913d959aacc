// Finds where a function makes room on the stack, by following the stack pointer through its arithmetic.

import { Decoder } from "../support/instructions.js";

export enum SiteKind {
  /**
   * A read of the stack pointer. It needs no check, but its encoding may have padding that a check can use.
   */
  Get,
  /** A write of a value that a subtraction has made. Other writes give room back, or change stacks. */
  Set,
  /**
   * A subtraction from the stack pointer in a leaf function, which never writes it back, even for `alloca`.
   */
  Subtract,
}

export interface Site {
  kind: SiteKind;
  start: number;
  end: number;
}

/** What is known of a value. */
enum Is {
  StackAddress = 1,
  Lowered = 2,
  /** A size that was worked out, and is a multiple of 16, as that of an `alloca` is. */
  Rounded = 4,
  // Constants.
  MultipleOf16 = 8,
  AtLeast4 = 16,
  Negative = 32,
}

enum Opcode {
  Drop = 0x1a,
  Select,
  LocalGet = 0x20,
  LocalSet,
  LocalTee,
  GlobalGet,
  GlobalSet,
  I32Const = 0x41,
  I64Const,
  Add = 0x6a,
  Subtract,
  Multiply,
  And = 0x71,
  Or,
  ShiftLeft = 0x74,
}

/** The first and last opcodes of the integer instructions that take two values, and of those that take one. */
const BINARY = [0x46, 0x4f, 0x51, 0x5a, 0x6a, 0x78, 0x7c, 0x8a];
const UNARY = [0x28, 0x35, 0x45, 0x45, 0x50, 0x50, 0x67, 0x69, 0x79, 0x7b, 0xa7, 0xc4];
const ARITY = new Uint8Array(256);
for (const [arity, ranges] of [UNARY, BINARY].entries())
  for (let at = 0; at < ranges.length; at += 2) ARITY.fill(arity + 1, ranges[at], ranges[at + 1] + 1);

export function findSites(body: Uint8Array, stackPointer: number): Site[] {
  if (!mayRead(body, stackPointer)) return [];
  const decoder = new Decoder(body);
  for (let left = decoder.leb(); left > 0; left--) {
    decoder.leb();
    decoder.skipType();
  }
  const sites: Site[] = [];
  const locals = new Map<number, number>();
  const stack: number[] = [];
  const pop = () => stack.pop() ?? 0;
  let writes = false;
  while (decoder.at < body.length) {
    const start = decoder.at;
    const opcode: Opcode = decoder.byte();
    if (opcode === Opcode.LocalGet) stack.push(locals.get(decoder.leb()) ?? 0);
    else if (opcode === Opcode.LocalSet) locals.set(decoder.leb(), pop());
    else if (opcode === Opcode.LocalTee) locals.set(decoder.leb(), stack.at(-1) ?? 0);
    else if (opcode === Opcode.I32Const) stack.push(constant(decoder.leb(true)));
    else if (opcode === Opcode.GlobalGet) {
      const reads = decoder.leb() === stackPointer;
      if (reads) sites.push({ kind: SiteKind.Get, start, end: decoder.at });
      stack.push(reads ? Is.StackAddress : 0);
    } else if (opcode === Opcode.GlobalSet) {
      const [target, value] = [decoder.leb(), pop()];
      writes ||= target === stackPointer;
      if (target === stackPointer && value & Is.Lowered)
        sites.push({ kind: SiteKind.Set, start, end: decoder.at });
    } else if (ARITY[opcode] === 2) {
      const [right, left] = [pop(), pop()];
      if (opcode === Opcode.Subtract && left & Is.StackAddress && right & Is.Rounded)
        sites.push({ kind: SiteKind.Subtract, start, end: decoder.at });
      stack.push(resultOf(opcode, left, right));
    } else {
      decoder.skipOperands(opcode);
      // After any other instruction, nothing is known of the values below it.
      const taken = opcode === Opcode.Select ? 3 : opcode === Opcode.Drop ? 1 : ARITY[opcode];
      stack.length = taken || opcode === Opcode.I64Const ? Math.max(stack.length - taken, 0) : 0;
      if (opcode !== Opcode.Drop) stack.push(0);
    }
  }
  if (writes) return sites.filter(({ kind }) => kind === SiteKind.Set);
  return sites.some(({ kind }) => kind === SiteKind.Subtract) ? sites : [];
}

/** Most functions never touch the stack pointer, and a byte search shows that much faster than decoding. */
function mayRead(body: Uint8Array, global: number): boolean {
  for (let at = body.indexOf(Opcode.GlobalGet); at >= 0; at = body.indexOf(Opcode.GlobalGet, at + 1))
    if ((body[at + 1] & 0x7f) === (global & 0x7f)) return true;
  return false;
}

function constant(value: number): number {
  return (
    (value % 16 === 0 ? Is.MultipleOf16 : 0) | (value >= 4 ? Is.AtLeast4 : 0) | (value < 0 ? Is.Negative : 0)
  );
}

function resultOf(opcode: Opcode, left: number, right: number): number {
  const isWhole = (value: number) => value & (Is.Rounded | Is.MultipleOf16);
  const rounded = (left | right) & Is.MultipleOf16 ? Is.Rounded : 0;
  if (opcode === Opcode.Subtract || (opcode === Opcode.Add && right & Is.Negative))
    return (left & Is.StackAddress) | Is.Lowered | (isWhole(left) && isWhole(right) ? Is.Rounded : 0);
  // A frame with a larger alignment is masked after the subtraction.
  if (opcode === Opcode.And)
    return (left & (Is.StackAddress | Is.Lowered)) | (left & Is.StackAddress ? 0 : rounded);
  if (opcode === Opcode.Add || opcode === Opcode.Or) return isWhole(left) && isWhole(right) ? Is.Rounded : 0;
  if (opcode === Opcode.Multiply) return rounded;
  return opcode === Opcode.ShiftLeft && right & Is.AtLeast4 ? Is.Rounded : 0;
}
