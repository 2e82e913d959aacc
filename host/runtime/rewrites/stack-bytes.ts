// What can be learnt of a function's use of the stack pointer from its bytes, without decoding them.

import { Op, SectionId } from "../../wasm/codes.js";
import type { Span, WasmFile } from "../../wasm/file.js";

/** Goes through the code for each instruction of one kind on a global, and for other bytes that look like one. */
export class Candidates {
  /** The position of the next one, or infinity. */
  next = 0;
  readonly #code: Uint8Array;

  constructor(
    file: WasmFile,
    private readonly op: Op,
    private readonly global: number,
  ) {
    const { at, end } = file.read(SectionId.Code);
    this.#code = file.bytes.subarray(0, end);
    this.#advance(at);
  }

  /** The positions in one function. Functions must be given in their order. */
  within({ body, end }: Span): number[] {
    const found: number[] = [];
    if (this.next < body) this.#advance(body);
    for (; this.next < end; this.#advance(this.next + 1)) found.push(this.next);
    return found;
  }

  #advance(from: number): void {
    let at = this.#code.indexOf(this.op, from);
    while (at >= 0 && !hasNumber(this.#code, at + 1, this.global)) at = this.#code.indexOf(this.op, at + 1);
    this.next = at < 0 ? Number.POSITIVE_INFINITY : at;
  }
}

/** Whether the bytes at `at` start with this number as an unsigned LEB128 of five bytes or fewer. */
function hasNumber(bytes: Uint8Array, at: number, number: number): boolean {
  for (let rest = number, end = at + 5; at < end && (bytes[at] & 0x7f) === (rest & 0x7f); at++, rest >>>= 7)
    if (bytes[at] < 0x80) return rest < 0x80;
  return false;
}

/** Whether the bytes before `at` add a positive constant, as an epilogue does. */
export function followsAddition(bytes: Uint8Array, at: number): boolean {
  const [last, op] = [bytes[at - 2], bytes[at - 1]];
  // `local.get`, a constant of one byte, and the arithmetic. wasm-opt subtracts -64 instead of adding 64.
  if (bytes[at - 5] === Op.LocalGet && bytes[at - 3] === Op.I32Const && last < 0x80)
    return op === (last < 0x40 ? Op.I32Add : Op.I32Sub);
  // After an instruction on a local, the byte of `i32.add` would be that local's index.
  return op === Op.I32Add && last < 0x40 && last !== Op.LocalGet && last !== Op.LocalTee;
}
